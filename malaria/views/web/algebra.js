// Dense linear algebra on arrays of rows, for matrices of a few dozen rows.

class Failure extends Error {}

const range = (n) => Array.from({ length: n }, (_, i) => i);
const zeros = (rows, columns) => range(rows).map(() => new Float64Array(columns));
const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);
const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
const plus = (a, weight, b) => a.map((value, i) => value + weight * b[i]);

// Factorises in place, with scaled partial pivoting, and returns a solver.
function factorise(a) {
  const n = a.length, order = range(n), scale = a.map(largest);
  for (let k = 0; k < n; k++) {
    let best = k;
    for (let i = k + 1; i < n; i++) {
      if (Math.abs(a[i][k]) / scale[order[i]] > Math.abs(a[best][k]) / scale[order[best]]) best = i;
    }
    [a[k], a[best], order[k], order[best]] = [a[best], a[k], order[best], order[k]];
    const pivot = a[k];
    for (let i = k + 1; i < n; i++) {
      const row = a[i];
      if (row[k] === 0) continue;
      const ratio = (row[k] /= pivot[k]);
      for (let j = k + 1; j < n; j++) row[j] -= ratio * pivot[j];
    }
  }
  return (b) => {
    const x = new Array(n);
    for (let i = 0; i < n; i++) {
      let sum = b[order[i]];
      for (let j = 0, row = a[i]; j < i; j++) sum -= row[j] * x[j];
      x[i] = sum;
    }
    for (let i = n - 1; i >= 0; i--) {
      let sum = x[i];
      for (let j = i + 1, row = a[i]; j < n; j++) sum -= row[j] * x[j];
      x[i] = sum / a[i][i];
    }
    return x;
  };
}

// shift * identity - a
function shifted(a, shift) {
  const result = zeros(a.length, a.length);
  for (let i = 0; i < a.length; i++) {
    for (let j = 0; j < a.length; j++) result[i][j] = -a[i][j];
    result[i][i] += shift;
  }
  return result;
}

function squared(a) {
  const n = a.length, result = zeros(n, n);
  for (let i = 0; i < n; i++) {
    const out = result[i];
    for (let k = 0; k < n; k++) {
      const entry = a[i][k], row = a[k];
      if (entry !== 0) for (let j = 0; j < n; j++) out[j] += entry * row[j];
    }
  }
  return result;
}

// Gelfand's formula: the limit of the k-th root of the norm of the k-th power.
function spectralRadius(matrix) {
  let a = matrix, logarithm = 0;
  for (let k = 0; k < 45; k++) {
    const norm = largest(a.map(largest));
    if (!(norm > 0)) return norm;
    logarithm += Math.log(norm) / 2 ** k;
    for (const row of a) for (let j = 0; j < row.length; j++) row[j] /= norm;
    a = squared(a);
  }
  return Math.exp(logarithm);
}

// The Cayley transform takes the left half-plane to the unit disc, where high powers vanish. Null if too close to call.
function isStable(a) {
  const n = a.length, rates = range(n).map((i) => Math.abs(a[i][i])).filter((rate) => rate > 0);
  const shift = 0.1 * Math.exp(rates.reduce((sum, rate) => sum + Math.log(rate), 0) / (rates.length || 1));
  const solve = factorise(shifted(a, shift));
  let power = range(n).map((j) => Float64Array.from(solve(range(n).map((i) => (i === j ? 2 * shift : 0))), (v, i) => v - (i === j)));
  for (let k = 0; k < 45; k++) {
    const trace = power.reduce((sum, row, i) => sum + row[i], 0);
    if (Math.abs(trace) > 2 * n) return false;
    if (n * largest(power.map(largest)) < 0.5) return true;
    power = squared(power);
  }
  return null;
}
