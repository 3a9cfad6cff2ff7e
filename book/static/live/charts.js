// The panels of a live figure. A series takes its look from its class, in live.css.
"use strict";

/* global numbers, controls */
/* exported charts */
const charts = (() => {
  const { range, clamp } = numbers;
  const { add, onDrag, onKeys, minus, fixed } = controls;
  const [WIDTH, HEIGHT] = [300, 160];
  const [LEFT, RIGHT, TOP, BOTTOM] = [40, 290, 8, 126];
  const KEY_STEP = 0.05;

  const along = (from, to, fraction) => from + fraction * (to - from);
  const fraction = (from, to, value) => (value - from) / (to - from);

  function panel(parent, title, kind = "") {
    const box = add(parent, "div", { class: `panel ${kind}` });
    add(box, "p", { class: "title" }, title);
    return box;
  }

  function legend(box, labels) {
    const list = add(box, "p", { class: "key", "aria-hidden": true });
    for (const [look, label] of Object.entries(labels)) {
      const item = add(list, "span");
      const sample = add(item, "svg", { viewBox: "0 0 24 10", class: look });
      add(sample, "polyline", { points: "0,5 24,5" });
      add(sample, "circle", { cx: 12, cy: 5 });
      add(sample, "rect", { x: 7, y: 0.5, width: 10, height: 9 });
      item.append(label);
    }
  }

  /**
   * Axes for curves and bars. The vertical axis spans `yTicks`, and grows to hold larger values.
   * A horizontal tick is a number, or a number and its label.
   */
  function plot(parent, { title, xLabel, xRange, xTicks, yTicks, key = {} }) {
    const box = panel(parent, title);
    const svg = add(box, "svg", {
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      role: "img",
      "aria-label": title,
    });
    const [axes, marks] = [add(svg, "g", { class: "axes" }), add(svg, "g")];
    legend(box, key);
    const x = (value) => along(LEFT, RIGHT, fraction(...xRange, value));

    function drawAxes(ticks, y) {
      axes.replaceChildren();
      for (const tick of ticks) {
        add(axes, "line", { x1: LEFT, x2: RIGHT, y1: y(tick), y2: y(tick) });
        add(axes, "text", { x: LEFT - 5, y: y(tick) + 4, "text-anchor": "end" }, minus(tick));
      }
      for (const tick of xTicks) {
        const [place, label] = Array.isArray(tick) ? tick : [tick, minus(tick)];
        add(
          axes,
          "text",
          {
            x: x(place),
            y: BOTTOM + 14,
            class: label.length > 2 && xTicks.length > 8 ? "crowded" : "",
          },
          label,
        );
      }
      add(axes, "text", { x: (LEFT + RIGHT) / 2, y: HEIGHT - 4 }, xLabel);
    }

    /** Draw series, each with a `look`, its `values`, and their places, by default 0, 1, 2... */
    function draw(series) {
      const all = series.flatMap(({ values }) => values);
      const slack = 0.04 * (yTicks.at(-1) - yTicks[0]);
      const zoom = Math.max(
        1,
        Math.ceil(Math.max(...all) / (yTicks.at(-1) + slack)),
        yTicks[0] ? Math.ceil(Math.min(...all) / (yTicks[0] - slack)) : 1,
      );
      const ticks = yTicks.map((tick) => Number((zoom * tick).toPrecision(3)));
      const y = (value) => along(BOTTOM, TOP, fraction(ticks[0], ticks.at(-1), value));
      drawAxes(ticks, y);
      marks.replaceChildren();
      for (const { look, values, places = range(values.length) } of series) {
        const group = add(marks, "g", { class: look });
        const points = values.map((value, i) => [x(places[i]), y(value)]);
        if (look.includes("bars")) {
          const width = 0.7 * (x(1) - x(0));
          for (const [middle, end] of points) {
            const height = Math.abs(end - y(0));
            add(group, "rect", { x: middle - width / 2, y: Math.min(end, y(0)), width, height });
          }
        } else {
          add(group, "polyline", { points: points.join(" ") });
          if (!look.includes("plain"))
            for (const [cx, cy] of points) add(group, "circle", { cx, cy });
        }
      }
    }
    return { svg, draw, x, xRange, yTicks };
  }

  function signalPlot(parent, title, p, key, yTicks = [-0.5, 0, 0.5, 1]) {
    const xTicks = range(p).filter((m) => m % (p > 15 ? 5 : 2) === 0);
    return plot(parent, { title, xLabel: "index m", xRange: [-0.5, p - 0.5], xTicks, yTicks, key });
  }

  /** Let the reader change a signal in place, by dragging over its plot or with the arrow keys. */
  function drawable({ svg, x, xRange, yTicks }, signal, onChange) {
    const [low, high] = [yTicks[0], yTicks.at(-1)];
    const cursor = add(svg, "line", { class: "cursor", y1: TOP, y2: BOTTOM });
    let chosen = 0;
    function choose(m) {
      chosen = clamp(m, 0, signal.length - 1);
      for (const end of ["x1", "x2"]) cursor.setAttribute(end, x(chosen));
      svg.setAttribute("aria-valuenow", signal[chosen]);
      svg.setAttribute("aria-valuetext", `entry ${chosen} is ${fixed(signal[chosen])}`);
    }
    function set(m, value) {
      signal[m] = clamp(value, low, high);
      choose(m);
    }
    function nudge(change) {
      set(chosen, signal[chosen] + change);
      onChange();
    }
    const entry = ([across, down]) => [
      clamp(
        Math.round(along(...xRange, fraction(LEFT, RIGHT, across * WIDTH))),
        0,
        signal.length - 1,
      ),
      along(low, high, fraction(BOTTOM, TOP, down * HEIGHT)),
    ];
    onDrag(svg, (...ends) => {
      const [[from, before], [to, after]] = ends.map(entry);
      const steps = Math.abs(to - from); // a quick stroke must miss no entry
      for (let i = 1; i < steps; i++)
        set(from + i * Math.sign(to - from), along(before, after, i / steps));
      set(to, after);
      onChange();
    });
    onKeys(svg, {
      ArrowLeft: () => choose(chosen - 1),
      ArrowRight: () => choose(chosen + 1),
      ArrowUp: () => nudge(KEY_STEP),
      ArrowDown: () => nudge(-KEY_STEP),
    });
    svg.addEventListener("focus", () => choose(chosen));
    svg.classList.add("drawable");
    svg.setAttribute("role", "slider");
    svg.setAttribute(
      "aria-label",
      "The signal. Left and right choose an entry; up and down change it.",
    );
    svg.setAttribute("aria-valuemin", low);
    svg.setAttribute("aria-valuemax", high);
    add(
      svg.closest(".live"),
      "p",
      { class: "keys" },
      "← and → choose an entry; ↑ and ↓ change it.",
    );
    choose(0);
  }

  /** A panel that shows a matrix in grey, from black at `low` to white at `high`. */
  function picture(parent, title) {
    const frame = add(panel(parent, title, "half"), "div", { class: "frame" });
    const canvas = add(frame, "canvas", { role: "img", "aria-label": title });
    function draw(matrix, low, high) {
      [canvas.width, canvas.height] = [matrix[0].length, matrix.length];
      const pixels = new ImageData(canvas.width, canvas.height);
      matrix.flat().forEach((value, i) => {
        const grey = 255 * fraction(low, high, value);
        pixels.data.set([grey, grey, grey, 255], 4 * i);
      });
      canvas.getContext("2d").putImageData(pixels, 0, 0);
    }
    let outline;
    /** Outline a rectangle of the matrix's entries. */
    function mark(row, column, rows, columns) {
      outline ??= add(frame, "div", { class: "outline" });
      const [down, across] = [100 / canvas.height, 100 / canvas.width];
      Object.assign(outline.style, {
        top: `${row * down}%`,
        left: `${column * across}%`,
        height: `${rows * down}%`,
        width: `${columns * across}%`,
      });
    }
    return { frame, canvas, draw, mark };
  }

  return { plot, signalPlot, drawable, picture };
})();
