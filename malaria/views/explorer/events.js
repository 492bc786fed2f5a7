// When events happen, and what they do: the counterpart of malaria/model/events.py.

// Each moment from 0 to `end`, both included, with its events in the order written.
function schedule({ events, mostRepeats, sameMoment }, p, end) {
  const firings = events.flatMap((event) => {
    const [at, every = Infinity, until = Infinity] = event.times(null, 0, p);
    if (!(at >= 0 && every > 0) || Number.isNaN(until)) throw new Failure(`The event ${event.name} needs a time from 0 on, and a positive interval.`);
    const repeats = (Math.min(until, end) * (1 + sameMoment) - at) / every;
    if (repeats >= mostRepeats) throw new Failure(`The event ${event.name} would happen more than ${mostRepeats} times.`);
    if (at > Math.min(until, end) * (1 + sameMoment)) return [];
    return range(Math.floor(repeats) + 1).map((k) => ({ time: Math.min(k ? at + k * every : at, end), event }));
  });
  const moments = [];
  for (const { time, event } of firings.sort((a, b) => a.time - b.time)) {
    if (!(time <= moments.at(-1)?.time * (1 + sameMoment))) moments.push({ time, events: [] });
    moments.at(-1).events.push(event);
  }
  for (const moment of moments) moment.events.sort((a, b) => events.indexOf(a) - events.indexOf(b));
  return moments;
}

// The order of the events whose changes last. R0 after the last event has the formula that it has in this order only.
function lastingOrder(system, p) {
  const events = system.events.filter(({ lasting }) => lasting), end = largest(events.map(({ times }) => times(null, 0, p)).map(([at, , until]) => until ?? at));
  return `${schedule({ ...system, events }, p, end).flatMap((moment) => moment.events.map(({ name }) => name))}`;
}

// `places` number the states, and after them the parameters. `settings` are those that are known without a run.
function jump({ states, parameters, signed, settings }, { name, places, values, settingsOnly }, x, t, p) {
  const after = [...x, ...p], n = x.length;
  values(x, t, p).forEach((value, k) => {
    const place = places[k], compartment = place < n && !signed.includes(place);
    if (settingsOnly && !settings.includes(place)) return;
    if (!Number.isFinite(value) || (compartment && value < -1e-9 * largest(x))) {
      throw new Failure(`The event ${name} makes ${[...states, ...parameters][place]} ${value < 0 ? "negative" : "undefined"} at t = ${short(t)}.`);
    }
    after[place] = compartment ? Math.max(value, 0) : value;
  });
  return { x: after.slice(0, n), p: after.slice(n) };
}

// The parameters after the last event, where Python carried a long campaign in numbers and wrote no formula for it.
function afterEvents(system, given) {
  const n = system.states.length, { carried } = system;
  function final(p) {
    const end = largest(system.events.map(({ times }) => times(null, 0, p)).map(([at, , until]) => until ?? at));
    let now = { x: system.start(null, 0, p), p };
    for (const { time, events } of schedule(system, p, end)) {
      for (const event of events) now = jump(system, { ...event, settingsOnly: true }, now.x, time, now.p);
    }
    return [...now.x, ...now.p];
  }
  if (!carried.length) return given;
  const found = final(given), moved = carried.find((k) => k < n && found[k] !== final(system.values)[k]);
  if (moved !== undefined) throw new Failure(`the events leave ${system.states[moved]} at another value than at the opening`);
  return found.slice(n);
}

// The times between two at which a rate may jump. The source gives whole numbers, of which one changes at each.
function switches(source) {
  const labels = source && generated(source);
  return (p, from, to) => {
    const found = [], at = (t) => ({ t, label: labels(null, t, p) });
    function search(a, b) {
      if (a.label.every((value, k) => value === b.label[k] || Number.isNaN(value))) return;
      if (found.length > 200000) throw new Failure("The rates switch too often for this time span.");
      const t = (a.t + b.t) / 2;
      if (b.t - a.t < 1e-14 * to) return t - found.at(-1) < 1e-13 * to || found.push(t); // two labels may round apart
      const middle = at(t);
      search(a, middle);
      search(middle, b);
    }
    if (labels) range(201).map((k) => at(from + ((to - from) * k) / 200)).reduce((a, b) => (search(a, b), b));
    return found;
  };
}

// Switches that depend on the state: the counterpart of malaria/numerics/switches.py, which explains levels and sides.

// At most 1 if no parabola through three values of a margin hides a zero.
function bend(first, middle, last) {
  let most = 0;
  first.forEach((a, k) => {
    const room = Math.max(Math.min(Math.abs(a), Math.abs(last[k])), Math.abs(last[k] - a));
    const ratio = (8 * Math.abs(middle[k] - (a + last[k]) / 2)) / (room + 1e-300);
    if (ratio > most) most = ratio;
  });
  return most;
}

// The factor for the next step. It grows slowly, lest the steps keep time with a wave.
const stepGrowth = (bent) => (bent > 1 / 2 ? 0.7 : bent > 1 / 8 ? 1 : 1.4);

// The sides that one run is on. Like a vector field, it has `rates` and a `jacobian`.
function course({ onStates, flow }, span) {
  const { each, burst, burstShare } = onStates;
  const { held, levels, heldLevels, speeds } = (onStates.compiled ??= {
    held: vectorField(onStates.held),
    levels: generated(onStates.levels),
    heldLevels: generated(onStates.heldLevels),
    speeds: generated(onStates.speeds),
  });
  const crossings = each.map(() => []), ignored = new Set(), slid = new Set();
  // `sides` and `other` are the parameters followed by the sides. A slide is between the two.
  let sides, other, bounds, sliding = null, direction, free = false;

  function start(x, t, p) {
    const own = levels(x, t, p).map((level, k) => (each[k].floor ? Math.floor(level) : Math.sign(level)));
    [sides, sliding] = [doubles([...p, ...own]), null];
    bounds = own.map((side, k) => (each[k].floor ? [side, side + 1] : [side < 0 ? -Infinity : 0, side > 0 ? Infinity : 0]));
  }
  function pushes(k, x, t) {
    return [direction * speeds(x, t, other)[k], -direction * speeds(x, t, sides)[k]];
  }
  function count(k, t) {
    const recent = crossings[k];
    if (recent.push({ t, side: bounds[k][0] }) > burst) recent.shift();
    if (recent.length < burst || t - recent[0].t >= burstShare * span) return;
    // A corner, or a stair of many small steps, is left to the solver's own control of its error.
    if (each[k].corner) ignored.add(k);
    else if (new Set(recent.map(({ side }) => side)).size >= burst / 10) [free, sliding] = [true, null];
    else throw new Failure(`The switch ${each[k].name} chatters near t = ${short(t)}.`);
  }
  function cross(x, t, p) {
    const [before, wasSliding] = [sides, sliding];
    const ways = heldLevels(x, t, sides).map((level, k) => (level > bounds[k][1]) - (level < bounds[k][0]));
    const crossed = range(each.length).filter((k) => ways[k] && !ignored.has(k));
    start(x, t, p);
    for (const k of crossed) {
      if (each[k].corner || k === wasSliding || sliding !== null) continue;
      [other, direction] = [before, ways[k]];
      if (Math.min(...pushes(k, x, t)) > 0) slid.add(each[(sliding = k)].name);
    }
    for (const k of crossed.length ? crossed : [wasSliding ?? 0]) count(k, t);
  }
  // None is negative while the sides hold.
  function margins(x, t) {
    const found = sliding === null ? [] : pushes(sliding, x, t);
    heldLevels(x, t, sides).forEach((level, k) => {
      if (free || k === sliding || ignored.has(k)) return;
      if (bounds[k][0] > -Infinity) found.push(level - bounds[k][0]);
      if (bounds[k][1] < Infinity) found.push(bounds[k][1] - level);
    });
    return found;
  }
  function rates(x, t, p) {
    const beyond = held.rates(x, t, sides);
    if (free || beyond.some(Number.isNaN)) return flow.rates(x, t, p); // past a switch, a piece may be undefined
    if (sliding === null) return beyond;
    const [forth, back] = pushes(sliding, x, t), share = forth / (forth + back);
    return held.rates(x, t, other).map((before, k) => share * beyond[k] + (1 - share) * before);
  }
  return {
    start,
    cross,
    margins,
    rates,
    jacobian: (x, t, p, matrix) => (free ? flow.jacobian(x, t, p, matrix) : held.jacobian(x, t, sides, matrix)),
    isSliding: () => sliding !== null,
    notes: () => [...slid].map((name) => `The switch ${name} chatters, so the run slides along it at a mixture of the rates on its two sides.`),
  };
}
