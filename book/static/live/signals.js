// The arithmetic of chapters 1 to 4: shifts, the fold, moments and the chain. It draws nothing.
"use strict";

/* global numbers */
/* exported signals */
const signals = (() => {
  const { range, sum, mean, modulo, clamp, distance, dot, times } = numbers;
  const TURN = 2 * Math.PI;

  /** The book's running signal, at the two lengths that it has there. */
  const RUNNING = {
    13: [
      0.000001, 0.726255, 0.382382, 0.220292, 0.217211, 0.325621, 0.316979, 0.150866, 0.036218,
      0.006756, 0.002278, 0.00114, 0.000597,
    ],
    31: [
      0, 0, 0.000001, 0.000009, 0.525299, 0.400833, 0.30634, 0.235605, 0.18508, 0.153899, 0.143181,
      0.153722, 0.182233, 0.218407, 0.246262, 0.250856, 0.226447, 0.179698, 0.125158, 0.076802,
      0.042008, 0.021024, 0.010144, 0.005127, 0.002937, 0.001933, 0.001391, 0.001042, 0.000791,
      0.000603, 0.00046,
    ],
  };
  const running = (p) => [...RUNNING[p]];

  const at = (v, m) => v[modulo(m, v.length)];
  const oneToQ = (p) => range((p - 1) / 2, 1);
  const shift = (v, places) => v.map((_, m) => at(v, m - places));
  const reflect = (v) => v.map((_, m) => at(v, -m));
  const fold = (v) => oneToQ(v.length).map((j) => v[j] + at(v, -j));
  const shifts = (v) => v.map((_, places) => shift(v, places));
  const projectedOrbit = (v) => shifts(v).map(fold);

  /** The shift of a signal, or of its reflection too, that is nearest to a target. */
  function align(signal, target, { reflections = true } = {}) {
    const orbit = [...shifts(signal), ...(reflections ? shifts(reflect(signal)) : [])];
    return orbit.reduce((a, b) => (distance(b, target) < distance(a, target) ? b : a));
  }

  /** A signal's mean, and the magnitudes and phases of its frequencies 1 to q. */
  function polar(theta) {
    const p = theta.length;
    const overlap = (wave, k) => sum(theta.map((v, m) => v * wave((TURN * k * m) / p))) / p ** 0.5;
    const pairs = oneToQ(p).map((k) => [-overlap(Math.sin, k), overlap(Math.cos, k)]);
    return {
      level: mean(theta),
      magnitudes: pairs.map((pair) => Math.hypot(...pair)),
      phases: pairs.map((pair) => Math.atan2(...pair)),
    };
  }

  function fromPolar({ level, magnitudes, phases }) {
    const p = 2 * phases.length + 1;
    const waves = (m) => phases.map((phi, i) => Math.cos((TURN * (i + 1) * m) / p + phi));
    return range(p).map((m) => level + (2 * dot(magnitudes, waves(m))) / p ** 0.5);
  }

  /** A signal with a given mean, and a random part of a given length. */
  function random(p, level, length, rng) {
    const values = range(p).map(rng.normal);
    const centred = values.map((value) => value - mean(values));
    return centred.map((value) => level + (length * value) / Math.hypot(...centred));
  }

  /**
   * The moments by their definition, as averages over the projected orbit. Returns the common entry
   * of the first, and a function that gives an entry of the second or third cosine moment.
   */
  function moments(theta) {
    const p = theta.length;
    const orbit = projectedOrbit(theta);
    const first = mean(orbit.flat());
    const transfer = oneToQ(p).map((k) =>
      oneToQ(p).map((j) => (2 * Math.cos((TURN * j * k) / p) - 2) / p ** 0.5),
    );
    const cosines = orbit.map((X) =>
      times(
        transfer,
        X.map((value) => value - first),
      ),
    );
    const entry = (...indices) =>
      mean(cosines.map((C) => indices.reduce((product, k) => product * C[k - 1], 1)));
    return { first, entry };
  }

  /** The triples a ≤ b ≤ c on which the third cosine moment need not be zero. */
  function triples(p) {
    const pairs = oneToQ(p).flatMap((a) => oneToQ(p).map((b) => [a, b]));
    const all = pairs.map(([a, b]) => [a, b, Math.min(a + b, p - a - b)]);
    return all.filter(([a, b, c]) => a <= b && b <= c);
  }

  /** What chapter 4 reads from the moments: the chain angles, and the consistency cosines. */
  function chain(theta) {
    const q = (theta.length - 1) / 2;
    const { first, entry } = moments(theta);
    const r = (k) => Math.sqrt(entry(k, k) / 2);
    const jump = (a, j) => {
      const end = Math.min(j + a, theta.length - j - a);
      return clamp(entry(a, j, end) / (2 * r(a) * r(j) * r(end)), -1, 1);
    };
    return {
      level: first / 2,
      magnitudes: range(q, 1).map(r),
      beta: range(q, 1).map((j) => Math.acos(jump(1, j))),
      cosines: range(q - 2, 2).map((j) => jump(2, j)),
    };
  }

  /** The signal on one branch of a chain, and the consistency cosines that it predicts. */
  function branch({ level, magnitudes, beta }, signs) {
    const q = beta.length;
    const signed = beta.map((angle, i) => signs[i] * angle);
    const lag = range(q).map((i) => sum(signed.slice(0, i)));
    const anchor = (2 * lag.at(-1) + signed.at(-1)) / (2 * q + 1);
    const phases = lag.map((angle, i) => (i + 1) * anchor - angle);
    return {
      signal: fromPolar({ level, magnitudes, phases }),
      predicted: range(q - 2, 1).map((i) => Math.cos(-signed[0] + signed[i] + signed[i + 1])),
    };
  }

  return {
    running,
    at,
    shift,
    reflect,
    fold,
    projectedOrbit,
    align,
    polar,
    fromPolar,
    random,
    moments,
    triples,
    chain,
    branch,
  };
})();
