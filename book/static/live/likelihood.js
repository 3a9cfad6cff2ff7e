// The arithmetic of the prelude and chapter 7: simulation, aligning and EM. It draws nothing.
//
// Whatever reads all the observations is a generator. It yields after each block of them, so that
// its caller can let the page respond, and then returns its result.
"use strict";

/* global numbers, signals */
/* exported likelihood */
const likelihood = (() => {
  const { range, sum, mean, transpose, dot, addTo, zeros, times, solve } = numbers;
  const BLOCK = 250;
  const RIDGE = 1e-10; // for each observation; it keeps a singular M-step short

  /** A model is the list of the matrices B, one for each shift, that make an observation. */
  function model(p, { folded }) {
    const identity = range(p).map((m) => range(p).map((k) => Number(k === m)));
    const project = folded ? signals.fold : (signal) => signal;
    return range(p).map((places) =>
      transpose(identity.map((unit) => project(signals.shift(unit, places)))),
    );
  }

  function* simulate(matrices, theta, n, sigma, rng) {
    const centres = matrices.map((B) => times(B, theta));
    const y = [];
    while (y.length < n) {
      y.push(centres[rng.integer(centres.length)].map((value) => value + sigma * rng.normal()));
      if (y.length % BLOCK === 0) yield;
    }
    return y;
  }

  /** Algorithm 7.1's first guess, which has the mean and the size that folded data suggest. */
  function randomStart(y, sigma, rng) {
    const columns = transpose(y);
    const q = columns.length;
    const variance = sum(
      columns.map((column) => dot(column, column) / y.length - mean(column) ** 2),
    );
    const size = Math.sqrt(Math.max(variance - q * sigma ** 2, variance / 100));
    return signals.random(2 * q + 1, mean(columns.map(mean)) / 2, size, rng);
  }

  /**
   * The E-step: each shift's total weight, and its weighted sum of the observations. With `hard`,
   * an observation goes whole to its nearest centre. The log-likelihood is that of the guess.
   */
  function* weigh(matrices, y, guess, sigma, hard) {
    const centres = matrices.map((B) => times(B, guess));
    const halfSquares = centres.map((centre) => dot(centre, centre) / 2);
    const counts = zeros(centres.length);
    const sums = centres.map((centre) => zeros(centre.length));
    let logLikelihood = (-y.length * y[0].length * Math.log(2 * Math.PI * sigma ** 2)) / 2;
    for (let i = 0; i < y.length; i++) {
      const logits = centres.map((centre, l) => (dot(y[i], centre) - halfSquares[l]) / sigma ** 2);
      const top = Math.max(...logits);
      const odds = logits.map((logit) => Math.exp(logit - top));
      const total = sum(odds);
      const best = logits.indexOf(top);
      odds.forEach((value, l) => {
        const weight = hard ? Number(l === best) : value / total;
        counts[l] += weight;
        if (weight) addTo(sums[l], weight, y[i]);
      });
      logLikelihood += top + Math.log(total / odds.length) - dot(y[i], y[i]) / (2 * sigma ** 2);
      if (i % BLOCK === 0) yield;
    }
    return { counts, sums, logLikelihood };
  }

  /** The M-step: weighted least squares, solved for the change from the old guess. */
  function refit(matrices, guess, { counts, sums }) {
    const H = guess.map((_, a) => guess.map((_, b) => (a === b ? RIDGE * sum(counts) : 0)));
    const right = zeros(guess.length);
    matrices.forEach((B, l) =>
      B.forEach((row, j) => {
        addTo(right, sums[l][j] - counts[l] * dot(row, guess), row);
        row.forEach((value, a) => value && addTo(H[a], counts[l] * value, row));
      }),
    );
    return solve(H, right).map((change, m) => guess[m] + change);
  }

  /** One iteration of EM, or with `hard`, one round of aligning and averaging. */
  function* step(matrices, y, guess, sigma, { hard = false } = {}) {
    const weights = yield* weigh(matrices, y, guess, sigma, hard);
    return { next: refit(matrices, guess, weights), logLikelihood: weights.logLikelihood };
  }

  return { model, simulate, randomStart, step };
})();
