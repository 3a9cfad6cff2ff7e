// Chapter 7: EM from a random start, on folded observations of a signal that the reader draws.
"use strict";

/* global numbers, signals, likelihood, charts, controls */
controls.figure(
  "em",
  {
    label: "EM from a random start, on a signal that you draw",
    hint: "press Run. Then draw another signal in the first panel, or double σ and compare the number of iterations. Any change begins a new run. A new start may end at another point of the orbit.",
  },
  ({ panels, knobs, report }) => {
    const { range, distance, generator } = numbers;
    const { fixed, count } = controls;
    const [P, MOST_STEPS, TOLERANCE] = [13, 1000, 1e-4];
    const FIRST_WAIT = 400; // milliseconds; the early steps are large, and get the most time
    const theta = signals.running(P);
    const model = likelihood.model(P, { folded: true });
    let start = 1;

    const drawn = charts.signalPlot(panels, "draw a signal", P, { truth: "true signal" });
    const iterate = charts.signalPlot(panels, "EM's guess", P, {
      truth: "true signal, aligned",
      em: "EM",
    });
    const errors = charts.plot(panels, {
      title: "orbit error",
      xLabel: "iteration",
      xRange: [0, Math.log1p(MOST_STEPS)],
      xTicks: [0, 1, 3, 10, 30, 100, 300].map((steps) => [Math.log1p(steps), `${steps}`]),
      yTicks: [0, 0.4, 0.8],
    });

    function show(guess, history, logLikelihood, state) {
      const target = signals.align(theta, guess);
      history.push(distance(guess, target));
      iterate.draw([
        { look: "truth", values: target },
        { look: "em", values: guess },
      ]);
      const look = history.length > 1 ? "em plain" : "em";
      errors.draw([{ look, values: history, places: history.map((_, i) => Math.log1p(i)) }]);
      report(
        `${state} ${history.length - 1}. Orbit error ${fixed(history.at(-1), 3)}. ` +
          `Log-likelihood ${count(Math.round(logLikelihood))}.`,
      );
    }

    function* run(n, sigma, { wait }) {
      const y = yield* likelihood.simulate(model, theta, n, sigma, generator(0));
      let guess = likelihood.randomStart(y, sigma, generator(start));
      const history = [];
      for (let steps = 0; ; steps++) {
        const { next, logLikelihood } = yield* likelihood.step(model, y, guess, sigma);
        const settled = distance(next, guess) < TOLERANCE;
        if (settled) return show(guess, history, logLikelihood, "Settled at iteration");
        if (steps === MOST_STEPS)
          return show(guess, history, logLikelihood, "Stopped at iteration");
        show(guess, history, logLikelihood, "Iteration");
        if (wait) return;
        guess = next;
        yield Math.floor(FIRST_WAIT / (steps + 1));
      }
    }

    const runner = controls.runner((state) => {
      play.textContent = { running: "Pause", paused: "Go on", done: "Run" }[state];
    });
    function restart({ wait = false } = {}) {
      drawn.draw([{ look: "truth", values: theta }]);
      runner.start(run(n.value, sigma.value, { wait }));
    }
    const levels = range(20, 1).map((i) => i / 20);
    const sigma = controls.slider(
      knobs,
      { label: "noise σ", values: levels, start: 0.3, format: fixed },
      restart,
    );
    const sizes = [50, 100, 200, 500, 1000, 2000, 5000, 10000, 20000];
    const n = controls.slider(
      knobs,
      { label: "observations n", values: sizes, start: 5000, format: count },
      restart,
    );
    const play = controls.button(knobs, "Run", () =>
      runner.state === "done" ? restart() : runner.toggle(),
    );
    controls.button(knobs, "New start", () => {
      start += 1;
      restart();
    });
    controls.button(knobs, "Reset the signal", () => {
      theta.splice(0, P, ...signals.running(P));
      restart();
    });
    charts.drawable(drawn, theta, restart);
    restart({ wait: true });
  },
);
