// Vectors, matrices and random numbers. A vector is an array, and a matrix is an array of rows.
"use strict";

/* exported numbers */
const numbers = (() => {
  const range = (count, first = 0) => Array.from({ length: count }, (_, i) => first + i);
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  const mean = (values) => sum(values) / values.length;
  const modulo = (i, p) => ((i % p) + p) % p;
  const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
  const distance = (u, v) => Math.hypot(...u.map((value, i) => value - v[i]));
  const transpose = (matrix) => matrix[0].map((_, j) => matrix.map((row) => row[j]));

  function dot(u, v) {
    let total = 0;
    for (let i = 0; i < u.length; i++) total += u[i] * v[i];
    return total;
  }

  /** Add a multiple of one vector to another, in place. */
  function addTo(target, factor, vector) {
    for (let i = 0; i < target.length; i++) target[i] += factor * vector[i];
  }

  const zeros = (count) => Array(count).fill(0);
  const times = (matrix, vector) => matrix.map((row) => dot(row, vector));

  /** Solve a positive definite system, for which elimination needs no pivoting. */
  function solve(matrix, right) {
    const rows = matrix.map((row, i) => [...row, right[i]]);
    rows.forEach((pivot, i) => {
      for (const row of rows) if (row !== pivot) addTo(row, -row[i] / pivot[i], pivot);
    });
    return rows.map((row, i) => row.at(-1) / row[i]);
  }

  /** Random numbers that a seed fixes, which those of Math.random are not. */
  function generator(seed) {
    const modulus = 2 ** 31 - 1; // Lehmer's generator, with the multiplier of C++'s minstd_rand
    let state = 1 + ((seed * 1234567) % (modulus - 1));
    const uniform = () => (state = (state * 48271) % modulus) / modulus;
    const integer = (count) => Math.floor(count * uniform());
    // The Box–Muller transform.
    const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
    const shuffled = (items) =>
      items
        .map((item) => [uniform(), item])
        .sort((a, b) => a[0] - b[0])
        .map(([, item]) => item);
    return { integer, normal, shuffled };
  }

  return {
    range,
    sum,
    mean,
    modulo,
    clamp,
    distance,
    transpose,
    dot,
    addTo,
    zeros,
    times,
    solve,
    generator,
  };
})();
