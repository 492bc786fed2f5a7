// The explorer put together. The same code serves a static page and a Jupyter widget.

import { address, MOST_PINS } from "./address.js";
import { range } from "./algebra.js";
import { chart } from "./chart.js";
import { beforeEachClick, control } from "./controls.js";
import { diagram, phasePlane, series, steadyAxes } from "./figures.js";
import { lookout } from "./lookout.js";
import { openingCheck } from "./periodic.js";
import { compiled, compute, mostInfection, overdrawn, startAt } from "./results.js";
import { asCsv, asFigure, asPython, download } from "./saving.js";
import { asHtml, asWords, element, joined, R0, short } from "./text.js";

const PLANE_KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };

// `tell` hears of each change that the reader makes in a notebook; the returned `set` takes changes from there.
export function mount(root, spec, first, tell) {
  const systems = new Map(), systemOf = (name) => systems.get(name) ?? systems.set(name, compiled(spec, name)).get(name);
  const fresh = (scenario) => ({
    scenario, values: Object.fromEntries(spec.parameters.map((name, k) => [name, systemOf(scenario).values[k]])), infection: 1, start: {}, until: spec.until.value,
  });
  const twins = [...document.querySelectorAll(".malaria-explorer")].filter((other) => other.getAttribute("data-key") === spec.key).length;
  const key = spec.key + (twins ? `-${twins + 1}` : ""), prefix = `explorer-${Math.random().toString(36).slice(2)}`;
  const opening = { settings: first, pins: [], view: { everyone: false, byR0: false, plane: spec.plane, cursor: null } };
  // Jupyter's address is its own.
  const place = tell || document.getElementById("jupyter-config-data") ? null : address(spec, key, opening, fresh);
  let { settings, pins, view, ignored = [] } = place?.read() ?? opening;
  let result, trails = [], settling, writing, drawnWidth, aim;
  const axes = steadyAxes(), solve = (given, draft) => compute(systemOf(given.scenario), given, draft), kept = new WeakMap();
  const pinResults = () => pins.map((pin) => kept.get(pin) ?? kept.set(pin, solve(pin)).get(pin));

  const listening = new AbortController(), lowScreen = matchMedia("(max-height: 500px)"); // a phone on its side
  const waiting = beforeEachClick((target) => {
    controls.filter(({ entry }) => entry !== target).forEach((c) => c.commit());
    if (writing) writeAddress(); // the click may be on a link
  }, listening.signal);
  const slide = (given, read, changes, limits) => control(given, prefix, {
    read, waiting, ...limits,
    write: (value) => (settings = { ...settings, ...changes(value) }),
    moved(sliding) {
      clearTimeout(settling);
      [axes.frozen, trails] = [sliding, []];
      update();
      // Beside the first sliders, the chart may still reach below the screen.
      if (sliding && tuning.matches(".sideways")) inView.node.scrollIntoView({ block: "nearest", behavior: "instant" });
    },
    released() {
      settling = setTimeout(settle, 600);
    },
  });
  const parameters = () => spec.parameters.map((name) => settings.values[name]);
  const infectionLimits = {
    veto: (infection) => overdrawn(systemOf(settings.scenario), infection, parameters()),
    high: () => Math.min(spec.infection.high, Math.max(1, 0.99 * mostInfection(systemOf(settings.scenario), parameters()).most)),
  };
  const controls = [
    ...spec.sliders.map((s) => slide(s, () => settings.values[s.name], (value) => ({ values: { ...settings.values, [s.name]: value } }))),
    ...(spec.infected.length ? [slide(spec.infection, () => settings.infection, (infection) => ({ infection, start: {} }), infectionLimits)] : []),
    slide(spec.until, () => settings.until, (until) => ({ until })),
  ];
  function settle() {
    axes.frozen = false;
    if (result.draft) panel.result = result = solve(settings);
    draw();
  }
  function restart(scenario) {
    controls.forEach((c) => c.forget());
    axes.forget();
    [settings, trails, axes.frozen] = [fresh(scenario), [], false];
    update();
  }

  const button = (text, click, more) => element("button", { type: "button", click, ...more }, text);
  const menu = (names, change, more) => element("select", { autocomplete: "off", change: ({ target }) => change(target.selectedIndex), ...more }, ...names.map((name) => element("option", { value: name }, name || "default")));
  const look = (changes) => ((view = { ...view, ...changes }), draw());
  const boxes = Object.fromEntries(["everyone", "byR0"].map((name) => (
    [name, element("input", { type: "checkbox", autocomplete: "off", change: ({ target }) => look({ [name]: target.checked }) })])));
  const tick = (name, ...label) => element("label", {}, boxes[name], " ", ...asHtml(label));
  const picker = menu(spec.scenarios.map(({ name }) => name), (k) => restart(spec.scenarios[k].name), { class: "scenario" });
  const planeMenus = view.plane.map((_, k) => menu(spec.states, (i) => look({ plane: view.plane.map((old, j) => (j === k ? i : old === i ? view.plane[k] : old)) })));
  const readout = element("p", { class: "readout", role: "status" }), alert = element("p", { class: "problem", role: "alert" });
  const notes = element("p", { class: "notes" }), said = element("p", { class: "said", role: "status" }), pinList = element("ul", { class: "pins" });
  const [before, after] = [0, 1].map(() => element("div", { class: "several" }));
  const plane = element("div", {
    class: "chart plane", tabindex: 0, role: "application", "aria-label": "Phase plane. The arrow keys move a cross, and Enter starts a solution there.",
    mousedown: (event) => (aim = plane.firstChild.locate(event)), // by the click, a typed value may have changed the axes
    click: () => launch(aim),
    blur: () => view.cursor && look({ cursor: null }),
    keydown(event) {
      const move = PLANE_KEYS[event.key], cursor = view.cursor ?? [0.5, 0.5];
      if (!move && event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      look({ cursor: cursor.map((share, k) => Math.min(1, Math.max(0, share + (move?.[k] ?? 0) * (event.shiftKey ? 0.005 : 0.05)))) });
      if (move) said.replaceChildren(...asHtml(pointLabel(plane.place(view.cursor))));
      else launch(plane.place(view.cursor));
    },
  });
  const charts = element("div", { class: "charts" }, before, plane, after), drawn = () => [...charts.querySelectorAll(".chart > svg")];
  const inView = lookout(draw), startNote = element("p", { class: "start" });
  const tuning = element("div", { class: "tuning" }, inView.node, element("div", { class: "controls" }, ...controls.map((c) => c.node)));
  const usualStart = button("Back to the usual start", () => {
    [settings, trails] = [{ ...settings, start: {} }, []];
    update();
    plane.focus();
  });
  const pinButton = button("Pin this run", () => result.run && repin([...pins, settings].slice(-MOST_PINS)));
  const panel = element("div", { class: "malaria-explorer tex2jax_ignore mathjax_ignore", id: `explorer-${key}`, "data-key": spec.key, role: "group", "aria-label": `Explorer of ${spec.name}` },
    element("div", { class: "toolbar" },
      ...(spec.scenarios.length > 1 ? [element("label", {}, "Scenario ", picker)] : []),
      button("Reset", () => restart(settings.scenario)), pinButton, button("Fit axes", () => (axes.forget(), draw()))),
    tuning, readout, alert, charts, startNote, pinList, notes,
    element("div", { class: "toolbar" },
      ...planeMenus.map((choice, k) => element("label", {}, k ? "up " : "Phase plane: across ", choice)),
      tick("everyone", "show the uninfected too"), ...(spec.varied !== null && spec.scenarios[0].threshold ? [tick("byR0", "diagram against ", R0)] : [])),
    element("div", { class: "toolbar" },
      button(place ? "Copy link" : "Copy settings", copy),
      button("Save data", () => result.p && download(`${key}.csv`, "text/csv", asCsv(systemOf(settings.scenario), solve(settings), pinResults()))),
      button("Save figure", () => result.p && download(`${key}.svg`, "image/svg+xml", asFigure(drawn(), [
        [[spec.name], ...summary(result)], described(settings), ...pins.map((pin, k) => [[`Pin ${k + 1}`], ...described(pin, settings)]),
      ])))),
    said);
  // Otherwise JupyterLab takes Enter, the arrows and letters as commands on the cell.
  panel.addEventListener("keydown", (event) => event.ctrlKey || event.metaKey || event.stopPropagation());
  panel.dataset.lmSuppressShortcuts = true;
  root.replaceChildren(panel);

  const pointLabel = (point) => joined(view.plane.map((i, k) => [spec.symbols.states[i], ` = ${short(point[k])}`]), ", ");

  function launch(point) {
    if (!point || !result.p) return;
    const rounded = point.map((v) => Number(v.toPrecision(4)));
    trails = [...trails, result.run].filter(Boolean).slice(-20);
    settings = { ...settings, infection: 1, start: startAt(systemOf(settings.scenario), result.p, view.plane, rounded) };
    axes.frozen = false;
    update();
    said.replaceChildren("Started at ", ...asHtml(pointLabel(rounded)), ".");
  }

  // The states of the phase plane that a click has set, or some others if the plane has changed since.
  function startLabel(start) {
    const set = range(spec.states.length).filter((i) => Object.hasOwn(start, spec.states[i])), shown = view.plane.filter((i) => set.includes(i));
    return joined((shown.length ? shown : set.slice(0, 2)).map((i) => [spec.symbols.states[i], ` = ${short(start[spec.states[i]])}`]), ", ");
  }

  function repin(list) {
    pins = list;
    draw();
  }

  function copy() {
    if (!result.p) return;
    const text = place ? `${Object.assign(place.link({ settings, pins, view }), { hash: panel.id })}` : asPython(systemOf(settings.scenario), settings, result);
    said.replaceChildren(element("code", {}, text));
    navigator.clipboard?.writeText(text).then(() => said.prepend("Copied: "), () => {});
  }

  // Labels for the settings, or for those of them that differ from `other`.
  function described(given, other) {
    const labels = ({ scenario, values, infection, start }) => [
      [`scenario ${scenario || "default"}`], ...spec.sliders.map(({ name, label }) => [...label, ` = ${short(values[name], 6)}`]),
      Object.keys(start).length ? ["from ", ...startLabel(start)] : [`initial infection ${short(infection)}`],
    ];
    return labels(given).filter((label, k) => (other ? asWords(label) !== asWords(labels(other)[k]) : k || spec.scenarios.length > 1));
  }

  function summary({ r0, averaged, digits = 5, branches = [], thresholds = [] }) {
    const is = digits < 5 ? "≈" : "=", at = (value) => [" at ", spec.symbols.parameters[spec.varied], ` = ${short(value, 5)}`];
    return [
      ...(Number.isFinite(r0) ? [[`R₀ ${is} ${short(r0, digits)}${spec.meaning}`]] : []),
      ...(Number.isFinite(averaged) ? [[`averaging gives ${short(averaged, digits)}${(r0 - 1) * (averaged - 1) < 0 && Math.abs(r0 - 1) > 10 ** (1 - digits) ? ", on the other side of 1" : ""}`]] : []),
      ...thresholds.map(({ value, direction }) => [`${direction} bifurcation`.trim(), ...at(value)]),
      ...branches.flatMap(({ points }) => points.filter((point) => point.fold)).map((fold) => ["fold", ...at(fold.value), Number.isFinite(fold.r0) ? ` (R₀ = ${short(fold.r0, 5)})` : ""]),
    ];
  }

  function draw() {
    const system = systemOf(settings.scenario), clicked = Object.keys(settings.start).length > 0;
    const scene = { system, view, result, pins: pinResults(), trails, clicked, axis: (...given) => axes.range(...given) };
    const figures = [result.branches?.length ? diagram(scene) : null, result.p && view.plane.length && (result.run || trails.length) ? phasePlane(scene) : null];
    const times = result.run ? system.populations.map((group) => series(scene, group)) : [];
    const two = drawnWidth > 600, odd = (figures.filter(Boolean).length + times.length) % 2;
    const svg = (options, wide) => chart({ ...options, width: Math.max(240, two && !wide ? drawnWidth / 2 - 6 : drawnWidth), height: times.includes(options) ? 130 : 180 });
    const framed = (options, wide = odd && options === times.at(-1)) => element("div", { class: wide ? "chart whole" : "chart" }, svg(options, wide));
    const nodes = [figures[0] ? [framed(figures[0])] : [], figures[1] ? [svg(figures[1])] : [], times.map((options) => framed(options))];
    [before, plane, after].forEach((holder, k) => holder.replaceChildren(...nodes[k]));
    Object.assign(plane, { hidden: !figures[1], place: figures[1]?.place });
    charts.classList.toggle("two", two);
    const sideways = two && lowScreen.matches;
    inView.node.hidden = two && !sideways;
    tuning.classList.toggle("sideways", sideways);
    if (!inView.node.hidden) {
      const headline = Number.isFinite(result.r0) ? [`R₀ ${result.digits < 5 ? "≈" : "="} ${short(result.r0, Math.min(4, result.digits ?? 4))}`] : [];
      inView.show([...figures.filter(Boolean), ...times], Math.max(240, sideways ? drawnWidth / 2 : drawnWidth), headline, result.problems.join(" "));
    }
    if (clicked) startNote.replaceChildren("The run begins at your start, ", ...asHtml(startLabel(settings.start)), ". ", usualStart);
    else startNote.replaceChildren();
    for (const [name, box] of Object.entries(boxes)) box.checked = view[name];
    planeMenus.forEach((choice, k) => (choice.selectedIndex = view.plane[k]));
    readout.replaceChildren(...joined(summary(result).map((label, k, all) => [element("span", {}, ...asHtml(label), all[k + 1] ? "\u00a0·" : "")]), " "));
    alert.textContent = result.problems.join(" ");
    notes.textContent = [figures[1] && "Click in the phase plane to start a solution there.", ...result.notes].filter(Boolean).join(" ");
    pinList.replaceChildren(...pins.map((pin, k) => element("li", {},
      element("span", { class: "pin-number" }, k + 1), " ",
      ...asHtml(joined([...summary(scene.pins[k]).slice(0, 1), ...described(pin, settings)], "; ")), " ",
      button(`Remove pin ${k + 1}`, () => (repin(pins.filter((other) => other !== pin)), pinButton.focus())))));
    clearTimeout(writing); // browsers limit how often the address may change
    writing = ignored.length ? null : setTimeout(writeAddress, 300);
  }

  function writeAddress() {
    clearTimeout(writing);
    writing = null;
    place?.write({ settings, pins, view });
  }

  // Back and Forward can change the address without loading the page again.
  function followAddress() {
    const given = place.read(), state = { settings, pins, view };
    if (place.link(given).href === place.link(state).href) return;
    ({ pins, view, ignored } = given);
    adopt(given.settings);
  }

  function adopt(given) {
    controls.forEach((c) => c.forget());
    if (given.scenario !== settings.scenario) axes.forget();
    [settings, trails, axes.frozen] = [given, [], false];
    update(false);
  }

  function update(byReader = true) {
    picker.value = settings.scenario;
    controls.forEach((c) => c.show());
    // The reader's refused values never reach the settings, but Python's may.
    const usable = controls.every((c) => c.usable());
    panel.result = result = usable ? solve(settings, axes.frozen) : { problems: ["A value above cannot be used."], notes: [], r0: NaN };
    said.replaceChildren(ignored.length ? `This explorer cannot use part of the page's address: ${ignored.slice(0, 5).join(", ").slice(0, 200)}.` : "");
    draw();
    const system = systemOf(settings.scenario);
    if (system.periodic && !system.periodic.check) setTimeout(openingCheck, 0, system); // so that the first slide need not wait for it
    ignored = [];
    if (byReader) tell?.(settings);
  }

  drawnWidth = charts.clientWidth; // kept, since to read it lays out the whole page
  update(false);
  const watcher = new ResizeObserver(() => {
    if (drawnWidth !== charts.clientWidth) requestAnimationFrame(draw);
    drawnWidth = charts.clientWidth;
  });
  watcher.observe(charts);
  lowScreen.addEventListener("change", draw, { signal: listening.signal });
  if (place) addEventListener("popstate", followAddress, { signal: listening.signal });
  return {
    set(given) {
      if (Object.keys(given).every((name) => JSON.stringify(given[name]) === JSON.stringify(settings[name]))) return;
      adopt(given);
    },
    close() {
      watcher.disconnect();
      listening.abort();
    },
  };
}

export function render({ model, el }) {
  const traits = Object.entries({ scenario: "scenario", values: "values", infection: "infection", start: "_start", until: "until" });
  const read = () => Object.fromEntries(traits.map(([name, trait]) => [name, model.get(trait)]));
  let sending = false;
  const explorer = mount(el, model.get("_spec"), read(), (settings) => {
    sending = true;
    traits.forEach(([name, trait]) => model.set(trait, settings[name]));
    model.save_changes();
    sending = false;
  });
  traits.forEach(([, trait]) => model.on(`change:${trait}`, () => sending || explorer.set(read())));
  return explorer.close;
}
