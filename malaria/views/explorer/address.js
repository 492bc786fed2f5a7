// The explorer's state in the page's address, as ?model.parameter=0.3&model.pin-1.parameter=0.2. Only what differs from
// the opening state is written. The words of the explorer itself have hyphens, which no name in a model has.

import { range } from "./algebra.js";
import { objection, parsed } from "./controls.js";

export const MOST_PINS = 4;

export function address(spec, key, opening, fresh) {
  const usual = (scenario) => (scenario === opening.settings.scenario ? opening.settings : fresh(scenario));
  const numbers = (settings) => [
    ...spec.sliders.map((slide) => [slide, settings.values[slide.name]]), [spec.infection, settings.infection], [spec.until, settings.until],
  ];
  const entries = (settings, prefix) => [
    ...(settings.scenario === opening.settings.scenario ? [] : [["scenario-name", settings.scenario]]),
    ...numbers(settings).filter(([, value], k) => value !== numbers(usual(settings.scenario))[k][1]).map(([{ name }, value]) => [name, value]),
    ...Object.entries(settings.start).map(([name, value]) => [`start-${name}`, value]),
  ].map(([name, value]) => [prefix + name, value]);
  const views = (view) => ({ "show-all": view.everyone, "against-r0": view.byR0, "phase-plane": view.plane.map((i) => spec.states[i]).join(" ") });

  function link({ settings, pins, view }) {
    const url = new URL(location.href);
    for (const name of [...url.searchParams.keys()]) if (name.startsWith(`${key}.`)) url.searchParams.delete(name);
    const written = [
      ...entries(settings, ""),
      ...pins.flatMap((pin, k) => [[`pin-${k + 1}`, true], ...entries(pin, `pin-${k + 1}.`)]),
      ...Object.entries(views(view)).filter(([name, value]) => value !== views(opening.view)[name]),
    ];
    for (const [name, value] of written) url.searchParams.set(`${key}.${name}`, value);
    return url;
  }

  // What the address says, as far as it makes sense; `ignored` names the rest.
  function read() {
    const given = new Map([...new URL(location.href).searchParams].filter(([name]) => name.startsWith(`${key}.`)).map(([name, text]) => [name.slice(key.length + 1), text]));
    const take = (name, convert, fine) => (given.has(name) && fine(convert(given.get(name))) ? [convert(given.get(name)), given.delete(name)][0] : undefined);
    const flag = (name) => take(name, (text) => text === "true", () => true);
    function settings(prefix) {
      const base = usual(take(`${prefix}scenario-name`, String, (name) => spec.scenarios.some((s) => s.name === name)) ?? opening.settings.scenario);
      const values = numbers(base).map(([slide, value]) => [slide.name, take(prefix + slide.name, parsed, (v) => !objection(slide, v)) ?? value]);
      const [[, until], [, infection]] = [values.pop(), values.pop()];
      const start = spec.states.map((name, i) => [name, take(`${prefix}start-${name}`, parsed, (v) => Number.isFinite(v) && (v >= 0 || spec.signed.includes(i)))]);
      return { ...base, until, infection, values: { ...base.values, ...Object.fromEntries(values) }, start: Object.fromEntries(start.filter(([, v]) => v !== undefined)) };
    }
    const plane = take("phase-plane", (text) => text.split(" ").map((name) => spec.states.indexOf(name)), (axes) => axes.length === 2 && axes[0] !== axes[1] && !axes.includes(-1));
    return {
      settings: settings(""),
      pins: range(MOST_PINS).filter((k) => flag(`pin-${k + 1}`)).map((k) => settings(`pin-${k + 1}.`)),
      view: { everyone: flag("show-all") ?? false, byR0: flag("against-r0") ?? false, plane: plane ?? opening.view.plane, cursor: null },
      ignored: [...given.keys()],
    };
  }

  function write(state) {
    try {
      if (link(state).search !== location.search) history.replaceState(history.state, "", link(state));
    } catch {
      // A sandboxed frame may not change its address.
    }
  }
  return { link, read, write };
}
