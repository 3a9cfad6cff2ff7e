// Chapter 1: a signal that the reader draws, and its reflection, shifted, folded and buried.
"use strict";

/* global numbers, signals, charts, controls */
controls.figure(
  "fold",
  {
    label: "A signal that you draw, and its reflection, shifted, folded and buried in noise",
    hint: "draw a signal in the first panel, and move ℓ and σ. Can you draw one whose reflection folds differently?",
  },
  ({ panels, knobs, report }) => {
    const { range, generator } = numbers;
    const { at, shift, reflect, fold, projectedOrbit } = signals;
    const { fixed } = controls;
    const [P, Q] = [13, 6];
    const theta = signals.running(P);
    const [places, entries] = [range(P, -Q), range(Q, 1)];
    const noise = range(P * Q).map(generator(1).normal);

    const drawn = charts.signalPlot(panels, "1. draw a signal", P, {
      truth: "θ",
      "mirror dashed": "Jθ",
    });
    const orbits = ["θ", "Jθ"].map((name) => charts.picture(panels, `every fold of ${name}`));
    const shifted = charts.plot(panels, {
      title: "2. shift it",
      xLabel: "index m; the crease is at 0",
      xRange: [-Q - 0.5, Q + 0.5],
      xTicks: [-6, -3, 0, 3, 6],
      yTicks: [-0.5, 0, 0.5, 1],
      key: { truth: "θ by ℓ", "mirror dashed": "Jθ by −ℓ" },
    });
    const folded = charts.plot(panels, {
      title: "3. fold it, and add noise",
      xLabel: "entry j",
      xRange: [0.5, Q + 0.5],
      xTicks: entries,
      yTicks: [-1, 0, 1, 2],
      key: { truth: "θ", "mirror rings": "Jθ", "data dashed": "with noise" },
    });

    function update() {
      const [l, mirrorL] = [turn.value, (P - turn.value) % P];
      const hands = [theta, reflect(theta)];
      const [one, other] = [shift(hands[0], l), shift(hands[1], mirrorL)];
      drawn.draw([
        { look: "mirror dashed", values: hands[1] },
        { look: "truth", values: theta },
      ]);
      shifted.draw([
        { look: "mirror dashed", values: places.map((m) => at(other, m)), places },
        { look: "truth", values: places.map((m) => at(one, m)), places },
      ]);
      const noisy = fold(one).map((value, j) => value + sigma.value * noise[l * Q + j]);
      folded.draw([
        { look: "data dashed", values: noisy, places: entries },
        { look: "truth", values: fold(one), places: entries },
        { look: "mirror rings", values: fold(other), places: entries },
      ]);
      orbits.forEach((picture, hand) => {
        const orbit = projectedOrbit(hands[hand]);
        picture.draw(orbit, Math.min(0, ...orbit.flat()), Math.max(0.1, ...orbit.flat()));
        picture.mark([l, mirrorL][hand], 0, 1, Q);
      });
      const list = (signal) =>
        fold(signal)
          .map((value) => fixed(value))
          .join(", ");
      report(
        `θ at the shift ${l} folds to ${list(one)}.\nJθ at the shift ${fixed(-l, 0)}, or ${mirrorL}, folds to ${list(other)}.`,
      );
    }

    const turn = controls.slider(knobs, { label: "shift ℓ", values: range(P), start: 3 }, update);
    const levels = range(21).map((i) => i / 20);
    const sigma = controls.slider(
      knobs,
      { label: "noise σ", values: levels, start: 0.3, format: fixed },
      update,
    );
    controls.button(knobs, "Reset the signal", () => {
      theta.splice(0, P, ...signals.running(P));
      update();
    });
    charts.drawable(drawn, theta, update);
    update();
  },
);
