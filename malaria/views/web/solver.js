// R0, a trajectory and the endemic branch, from the functions that Python generated. The methods are those of
// malaria/analysis: a Rosenbrock integrator, and pseudo-arclength continuation in logarithms.

// The sources contain numbered variables only, never a name from the model.
const generated = (source) => new Function("x", "t", "p", source);

function vectorField({ rates, slopes, rows, columns, size, width }) {
  const entries = generated(slopes);
  return {
    rates: generated(rates),
    jacobian(x, t, p, matrix = zeros(size, width)) {
      const values = entries(x, t, p);
      for (let k = 0; k < values.length; k++) matrix[rows[k]][columns[k]] = values[k];
      return matrix;
    },
  };
}

function trajectory(field, { gamma, a, c }, start, p, until, autonomous, switches) {
  const n = start.length, tolerance = 1e-7, size = Math.min(...start.filter((v) => v > 0), Number.MAX_VALUE);
  const floor = start.map((v) => 1e-9 * (v || (size < Number.MAX_VALUE ? size : 1)));
  const times = [0], states = [start], peak = [...start];
  // Time rides along as one more state, so that the method need not know about it.
  // Steps stop at each switch in time, and the ends of a piece count as its inside.
  const edges = [0, ...switches.filter((t) => t > 0 && t < until).sort((s, t) => s - t), until], margin = until * 1e-12;
  let piece = 0;
  const inside = (t) => Math.min(Math.max(t, edges[piece] + margin), edges[piece + 1] - margin);
  function rates(y) {
    const result = field.rates(y.map((v) => Math.max(v, 0)), inside(y[n]), p);
    result.push(1);
    return result;
  }
  let y = [...start, 0], h = until * 1e-7;
  for (let count = 0; y[n] < until * (1 - 1e-12); count++) {
    if (count > 20000 || h < until * 1e-15) throw new Failure(`The solver failed at t = ${short(y[n])}.`);
    while (edges[piece + 1] - y[n] < margin / 2) piece++;
    h = Math.min(h, until / (autonomous ? 150 : 1000), edges[piece + 1] - y[n]);
    const first = rates(y), nudge = until * 1e-9;
    const later = autonomous ? first : rates([...y.slice(0, n), y[n] + nudge]);
    const jacobian = field.jacobian(floor.map((f, i) => Math.max(y[i], f * 1e-9)), inside(y[n]), p, zeros(n + 1, n + 1));
    for (let i = 0; i < n; i++) jacobian[i][n] = (later[i] - first[i]) / nudge;
    const solve = factorise(shifted(jacobian, 1 / (gamma * h))), stages = [solve(first)];
    let state = y;
    a.forEach((weights, s) => {
      state = weights.reduce((sum, weight, k) => plus(sum, weight, stages[k]), y);
      stages.push(solve(c[s].reduce((sum, weight, k) => plus(sum, weight / h, stages[k]), rates(state))));
    });
    const estimate = stages.at(-1), next = plus(state, 1, estimate);
    const error = largest(floor.map((f, i) => estimate[i] / (tolerance * (f + Math.max(y[i], Math.abs(next[i]))))));
    if (error <= 1) {
      y = next;
      const negative = floor.findIndex((f, i) => y[i] < -1e-5 * (f + (peak[i] = Math.max(peak[i], y[i]))));
      if (negative >= 0) throw new Failure(`A compartment turns negative at t = ${short(y[n])}.`);
      times.push(y[n]);
      states.push(y.slice(0, n).map((v) => Math.max(v, 0)));
    }
    h *= Number.isFinite(error) ? Math.min(6, Math.max(0.2, 0.9 / error ** 0.25)) : 0.2;
  }
  return { times, states };
}

// Gives the disease-free state and R0 at any parameter values; R0 is NaN where an assumption fails.
function threshold({ state, guess, entries, places, size, entered }, field) {
  const formulas = state && generated(state), values = generated(entries);
  function diseaseFree(p) {
    if (formulas) return formulas(null, 0, p);
    const x = [...guess], active = range(x.length).filter((i) => x[i] > 0);
    for (let k = 0; k < 40; k++) {
      const jacobian = field.jacobian(x, 0, p), f = field.rates(x, 0, p);
      const step = factorise(active.map((i) => active.map((j) => jacobian[i][j] * x[j])))(active.map((i) => -f[i]));
      active.forEach((i, j) => (x[i] *= Math.exp(step[j] / Math.max(1, largest(step)))));
      if (largest(step) < 1e-12) return x;
    }
    return x.map(() => NaN);
  }
  function r0(p) {
    const x = diseaseFree(p), [f, v] = [zeros(size, size), zeros(size, size)];
    if (!x.every((value) => value >= 0 && value < Infinity)) return NaN;
    values(x, 0, p).forEach((value, k) => ((places[0][k] ? v : f)[places[1][k]][places[2][k]] = value));
    const solve = factorise(v), durations = entered.map((j) => solve(range(size).map((i) => +(i === j))));
    const sound = solve(range(size).map(() => 1)).every((d) => d > 0 && d < Infinity) && f.every((row) => row.every((e) => e >= 0));
    return sound ? spectralRadius(durations.map((column) => entered.map((i) => dot(f[i], column)))) : NaN;
  }
  return { diseaseFree, r0 };
}

function bisect(test, low, high, rounds) {
  const atLow = test(low) > 0;
  for (let k = 0; k < rounds; k++) {
    const middle = (low + high) / 2;
    if (test(middle) > 0 === atLow) low = middle;
    else high = middle;
  }
  return (low + high) / 2;
}

function criticalValue(excess, present) {
  for (let k = 0; k < 120; k++) {
    for (const ratio of [1.4, 1 / 1.4]) {
      const near = (present || 1) * ratio ** k;
      if (excess(near) * excess(near * ratio) <= 0) return bisect(excess, near, near * ratio, 50);
    }
  }
  throw new Failure("No value of this parameter brings R0 to 1.");
}

// The endemic branch from R0 = 1 until R0 passes `highest`. The field's last column is the varied parameter's.
function endemicBranch(field, { diseaseFree, r0 }, p, varied, infected, shown, highest) {
  const at = (value) => p.map((old, k) => (k === varied ? value : old));
  const critical = criticalValue((value) => r0(at(value)) - 1, p[varied]);
  const x0 = diseaseFree(at(critical)), n = x0.length, square = (matrix) => matrix.map((row) => row.slice(0, n));
  const linear = square(field.jacobian(x0, 0, at(critical)));
  const inverse = factorise(shifted(linear, 1e-11 * largest(linear.map((row, i) => row[i])) || 1e-11));
  let w = x0.map((_, i) => +infected.includes(i));
  for (let k = 0; k < 3; k++) w = inverse(w).map((v, _, all) => v / infected.reduce((sum, i) => sum + all[i], 0));
  const start = plus(x0, 1e-5 / (largest(w.map((v, i) => (x0[i] > 0 ? v / x0[i] : 0))) || 1), w);
  const active = range(n).filter((i) => x0[i] > 0 || w[i] > 1e-14), m = active.length;

  function decoded(y) {
    const x = x0.map(() => 0);
    active.forEach((i, k) => (x[i] = Math.exp(y[k])));
    return { x, value: critical * Math.exp(y[m]) };
  }
  function correct(guess, normal) {
    let y = guess;
    for (let round = 0; round < 10; round++) {
      const { x, value } = decoded(y), q = at(value), f = field.rates(x, 0, q), jacobian = field.jacobian(x, 0, q);
      const matrix = zeros(m, m + 1);
      active.forEach((i, r) => {
        for (let k = 0; k < m; k++) matrix[r][k] = (jacobian[i][active[k]] * x[active[k]]) / x[i];
        matrix[r][r] -= f[i] / x[i];
        matrix[r][m] = (jacobian[i][n] * value) / x[i];
      });
      const solve = factorise([...matrix, [...normal]]), step = solve([...active.map((i) => -f[i] / x[i]), 0]);
      y = plus(y, 1, step);
      if (largest(step) < 1e-7) {
        const tangent = solve(range(m + 1).map((k) => +(k === m))), length = Math.hypot(...tangent), point = decoded(y);
        return { y, tangent: tangent.map((v) => v / length), ...point, r0: r0(at(point.value)) };
      }
    }
    return null;
  }
  const between = (a, b, fraction) => {
    const chord = plus(b.y, -1, a.y), point = correct(plus(a.y, fraction, chord), chord);
    if (!point) throw new Failure("The endemic branch was lost.");
    return point;
  };

  const coarse = [correct([...active.map((i) => Math.log(start[i])), 0], [...active.map((i) => +infected.includes(i)), 0])];
  if (!coarse[0]) throw new Failure("The endemic branch could not be started.");
  for (let step = 0.3, last = coarse[0]; last.r0 < highest && Math.abs(last.y[m]) < 12 && coarse.length < 400; ) {
    step = Math.min(step, 1.5, 0.15 / Math.abs(last.tangent[m]));
    const next = correct(plus(last.y, step, last.tangent), last.tangent);
    if (next && dot(next.tangent, last.tangent) > 0.98) {
      if (next.tangent[m] * last.tangent[m] < 0 && largest([next.tangent[m], last.tangent[m]]) > 1e-10) {
        coarse.push({ ...between(last, next, bisect((s) => between(last, next, s).tangent[m], 0, 1, 20)), fold: true });
      }
      coarse.push((last = next));
      step *= 1.6;
      if (largest(plus(last.y, -1, coarse[0].y)) > 60) break;
    } else if ((step /= 2) < 1e-6) throw new Failure("The endemic branch was lost.");
  }
  const tallest = largest(coarse.map((point) => point.x[shown]));
  const points = coarse.flatMap((point, k) => {
    const count = k && Math.ceil(Math.abs(point.x[shown] - coarse[k - 1].x[shown]) / (0.03 * tallest));
    return [...range(count).slice(1).map((j) => between(coarse[k - 1], point, j / count)), point];
  });
  for (const point of points) point.stable = point.fold ? null : isStable(square(field.jacobian(point.x, 0, at(point.value))));
  return points;
}
