// The arithmetic of chapter 18: projections, and filtered back-projection. It draws nothing.
// An image is square, with an odd side, and its first row is the top one.
"use strict";

/* global numbers */
/* exported tomography */
const tomography = (() => {
  const { range, sum, zeros, dot } = numbers;

  /** Where a pixel's ray meets the detectors, counted in entries from the first. */
  function shadow(size, row, column, cos, sin) {
    const centre = (size - 1) / 2;
    return centre + (column - centre) * cos + (centre - row) * sin;
  }

  const inside = (size, row, column) =>
    Math.hypot(row - (size - 1) / 2, column - (size - 1) / 2) <= (size - 1) / 2;

  /**
   * One projection. As in the package, the image is as smooth as its pixels allow. So each pixel
   * casts a periodic sinc, about the place where its ray ends.
   */
  function project(image, angle) {
    const size = image.length;
    const period = 2 * size + 1;
    const sinc = (u) =>
      Math.abs(u) < 1e-6 ? 1 : Math.sin(Math.PI * u) / (period * Math.sin((Math.PI * u) / period));
    const projection = zeros(size);
    image.forEach((values, row) =>
      values.forEach((value, column) => {
        if (!value) return;
        const place = shadow(size, row, column, Math.cos(angle), Math.sin(angle));
        for (let j = 0; j < size; j++) projection[j] += value * sinc(j - place);
      }),
    );
    return projection;
  }

  /** The ramp filter as a matrix, for projections that are padded to eight times their length. */
  function rampFilter(size) {
    const padded = 8 * size;
    const frequencies = range(padded, -padded / 2).map((k) => k / padded);
    const kernel = range(size).map(
      (gap) => sum(frequencies.map((f) => Math.abs(f) * Math.cos(2 * Math.PI * f * gap))) / padded,
    );
    return range(size).map((i) => range(size).map((j) => kernel[Math.abs(i - j)]));
  }

  /** Filter each projection, smear it along its rays, and add up the smears. */
  function backProject(projections, angles, filter) {
    const size = filter.length;
    const image = range(size).map(() => zeros(size));
    projections.forEach((projection, i) => {
      const filtered = filter.map((row) => (dot(row, projection) * Math.PI) / angles.length);
      const [cos, sin] = [Math.cos(angles[i]), Math.sin(angles[i])];
      for (let row = 0; row < size; row++) {
        for (let column = 0; column < size; column++) {
          const place = numbers.clamp(shadow(size, row, column, cos, sin), 0, size - 1);
          const left = Math.min(Math.floor(place), size - 2);
          image[row][column] +=
            filtered[left] + (place - left) * (filtered[left + 1] - filtered[left]);
        }
      }
    });
    return image.map((values, row) =>
      values.map((v, column) => (inside(size, row, column) ? v : 0)),
    );
  }

  return { inside, project, rampFilter, backProject };
})();
