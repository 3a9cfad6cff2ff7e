// Chapter 18: the projections of a shape that the reader draws, and what back-projection makes of them.
"use strict";

/* global numbers, tomography, charts, controls */
controls.figure(
  "shadows",
  {
    label:
      "A shape that you draw, its projections, and their back-projection with the angles known and shuffled",
    hint: "clear the disc and draw one dot, which leaves one sine wave. Then draw a letter, and take projections away. Can you draw a shape that survives the shuffle?",
  },
  ({ panels, knobs, report }) => {
    const { range, zeros, addTo, clamp, dot, generator } = numbers;
    const { add, fixed } = controls;
    const [SIZE, BRUSH, ANGLES] = [41, 1.5, 135]; // with an odd number, no two angles are opposite
    const angles = range(ANGLES).map((i) => (2 * Math.PI * i) / ANGLES);
    const filter = tomography.rampFilter(SIZE);
    const grid = (value) =>
      range(SIZE).map((row) => range(SIZE).map((column) => Number(value(row, column))));
    const within = (value, low, high) => low <= value && value < high;
    const letter = () =>
      grid(
        (row, column) =>
          (within(row, 9, 32) && within(column, 13, 18)) ||
          (within(row, 9, 14) && within(column, 13, 30)) ||
          (within(row, 19, 23) && within(column, 13, 26)),
      );
    const disc = grid((row, column) => tomography.inside(SIZE, row, column));

    let shape = letter();
    let ink = 1;
    // Projecting is linear, so each projection need only take in what was drawn since it was made.
    const views = angles.map((angle) => ({ angle, of: grid(() => 0), values: zeros(SIZE) }));
    function catchUp(view) {
      const change = shape.map((values, row) =>
        values.map((value, column) => value - view.of[row][column]),
      );
      addTo(view.values, 1, tomography.project(change, view.angle));
      view.of = shape;
    }

    const [pad, sinogram, known, shuffled] = [
      "draw a shape",
      "its sinogram",
      "angles known",
      "angles shuffled",
    ].map((title) => charts.picture(panels, title));

    function* rebuild() {
      const used = views.filter((_, i) => i % (ANGLES / number.value) === 0);
      for (const view of used) yield catchUp(view);
      const [rows, theirAngles] = [used.map((view) => view.values), used.map((view) => view.angle)];
      sinogram.draw(rows, 0, Math.max(1, ...rows.flat()));
      const images = [rows, generator(1).shuffled(rows)].map((order) =>
        tomography.backProject(order, theirAngles, filter),
      );
      known.draw(images[0], 0, 1);
      shuffled.draw(images[1], 0, Math.max(0.01, ...images[1].flat())); // a small shape leaves faint rings
      const truth = shape.flat();
      const size = Math.sqrt(dot(truth, truth));
      const [right, wrong] = images.map((image) =>
        fixed(numbers.distance(image.flat(), truth) / size),
      );
      report(
        size
          ? `Relative error with the angles known: ${right}. Shuffled: ${wrong}.`
          : "The disc is empty.",
      );
    }

    // A stroke does not interrupt the work, which would then never end. It asks for another round.
    let stale = false;
    function* rounds() {
      while (stale) {
        stale = false;
        yield* rebuild();
      }
    }
    const runner = controls.runner();
    function update(next = shape) {
      shape = next;
      pad.draw(
        grid((row, column) => (disc[row][column] ? shape[row][column] : 0.25)),
        0,
        1,
      );
      stale = true;
      if (runner.state === "done") runner.start(rounds());
    }

    /** Paint along a line between two places, each a row and a column. */
    function paint(from, to) {
      const steps = Math.ceil(numbers.distance(from, to)) + 1;
      const path = range(steps, 1).map((i) =>
        from.map((a, axis) => a + ((to[axis] - a) * i) / steps),
      );
      const near = (row, column) => path.some(([r, c]) => Math.hypot(row - r, column - c) <= BRUSH);
      update(
        grid((row, column) => (disc[row][column] && near(row, column) ? ink : shape[row][column])),
      );
    }
    controls.onDrag(pad.canvas, (...ends) =>
      paint(...ends.map(([across, down]) => [down * SIZE - 0.5, across * SIZE - 0.5])),
    );

    let brush = [20, 20];
    const where = add(pad.frame, "span", { class: "visually-hidden", "aria-live": "polite" });
    const move = (down, across) => (event) => {
      const from = brush;
      brush = [brush[0] + down, brush[1] + across].map((place) => clamp(place, 1, SIZE - 2));
      pad.mark(brush[0] - 1, brush[1] - 1, 3, 3);
      where.textContent = `row ${brush[0]}, column ${brush[1]}`;
      if (event?.shiftKey) paint(from, brush);
    };
    controls.onKeys(pad.canvas, {
      ArrowUp: move(-2, 0),
      ArrowDown: move(2, 0),
      ArrowLeft: move(0, -2),
      ArrowRight: move(0, 2),
      " ": () => paint(brush, brush),
    });
    const keys = "The arrows move the brush. Space paints, and so do the arrows with Shift.";
    pad.canvas.classList.add("drawable");
    pad.canvas.setAttribute("role", "application");
    pad.canvas.setAttribute("aria-label", `The shape. ${keys}`);
    add(panels.parentNode, "p", { class: "keys" }, keys);

    const divisors = range(ANGLES, 1).filter((count) => ANGLES % count === 0);
    const number = controls.slider(
      knobs,
      { label: "projections", values: divisors, start: ANGLES },
      update,
    );
    function erasing(on) {
      ink = on ? 0 : 1;
      eraser.setAttribute("aria-pressed", on);
    }
    function begin(next) {
      erasing(false);
      update(next);
    }
    const eraser = controls.button(knobs, "Eraser", () => erasing(ink === 1));
    controls.button(knobs, "Clear", () => begin(grid(() => 0)));
    controls.button(knobs, "The letter F", () => begin(letter()));
    begin(shape);
    move(0, 0)();
  },
);
