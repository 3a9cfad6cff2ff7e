// The prelude: aligning and averaging against EM, on the same data, as the noise rises.
"use strict";

/* global numbers, signals, likelihood, charts, controls */
controls.figure(
  "aligning",
  {
    label: "Aligning and averaging against EM, at a noise level that you choose",
    hint: "raise σ to 0.4, and watch the aligned average grow a spike. Then raise n, and see which method more data help.",
  },
  ({ panels, knobs, report }) => {
    const { range, distance, generator } = numbers;
    const { fixed, count } = controls;
    const [P, ALIGNING_ROUNDS, MOST_STEPS, TOLERANCE] = [31, 10, 500, 1e-4];
    const theta = signals.running(P);
    const model = likelihood.model(P, { folded: false });
    const ticks = [-0.3, 0, 0.3, 0.6, 0.9];
    const sample = charts.signalPlot(panels, "one observation", P, {}, [-1.5, 0, 1.5]);
    const key = { truth: "true signal", "aligned dashed": "aligned", em: "EM" };
    const result = charts.signalPlot(panels, "the estimates", P, key, ticks);

    const nearest = (guess) => signals.align(guess, theta, { reflections: false });
    function show(hard, soft, progress) {
      const estimates = [hard, soft].map(nearest);
      result.draw([
        { look: "truth plain", values: theta },
        { look: "aligned dashed plain", values: estimates[0] },
        { look: "em", values: estimates[1] },
      ]);
      const [aligned, em] = estimates.map((guess) => fixed(distance(guess, theta)));
      report(`Error of aligning: ${aligned}. Error of EM: ${em}. ${progress}`);
    }

    function* run(n, sigma) {
      const y = yield* likelihood.simulate(model, theta, n, sigma, generator(1));
      sample.draw([{ look: "data", values: y[0] }]);
      let [hard, soft] = [theta, theta];
      for (let steps = 1; ; steps++) {
        if (steps <= ALIGNING_ROUNDS) {
          hard = (yield* likelihood.step(model, y, hard, sigma, { hard: true })).next;
        }
        const { next } = yield* likelihood.step(model, y, soft, sigma);
        const settled = steps >= ALIGNING_ROUNDS && distance(next, soft) < TOLERANCE;
        soft = next;
        if (settled) return show(hard, soft, `Settled after ${steps} iterations.`);
        if (steps === MOST_STEPS) return show(hard, soft, `Stopped after ${steps} iterations.`);
        show(hard, soft, `Iteration ${steps}…`);
      }
    }

    const runner = controls.runner();
    const restart = () => runner.start(run(n.value, sigma.value));
    const levels = range(10, 1).map((i) => i / 20);
    const sigma = controls.slider(
      knobs,
      { label: "noise σ", values: levels, start: 0.1, format: fixed },
      restart,
    );
    const n = controls.slider(
      knobs,
      { label: "observations n", values: [1000, 5000, 20000], start: 5000, format: count },
      restart,
    );
    restart();
  },
);
