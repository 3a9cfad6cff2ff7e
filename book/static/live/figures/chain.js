// Chapter 4: the reader chooses a branch of the chain, and the consistency equations judge it.
"use strict";

/* global numbers, signals, charts, controls */
controls.figure(
  "chain",
  {
    label: "The signal on a branch that you choose, and the consistency equations that it fails",
    hint: "flip signs until all four equations hold. Settle the first three signs with d₂, and then one more with each equation. Then find the only other branch that passes.",
  },
  ({ panels, knobs, report }) => {
    const { range, distance, generator } = numbers;
    const { add, fixed } = controls;
    const [P, Q, ROUND_OFF] = [13, 6, 1e-7];
    const below = (j) => "₀₁₂₃₄₅₆"[j];
    const signs = [-1, -1, 1, -1, -1, 1];
    const rng = generator(1);
    let theta = signals.running(P);

    const key = { truth: "true signal", "branch dashed": "this branch, aligned" };
    const plot = charts.signalPlot(panels, "the candidate", P, key, [-0.8, -0.4, 0, 0.4, 0.8]);
    const table = add(add(panels, "div", { class: "panel" }), "table", {
      "aria-label": "The consistency equations",
    });
    const head = add(add(table, "thead"), "tr");
    for (const name of ["test", "signs", "needed", "found", "holds?"]) add(head, "th", {}, name);
    const body = add(table, "tbody");

    function update() {
      const chain = signals.chain(theta);
      const { signal, predicted } = signals.branch(chain, signs);
      const aligned = signals.align(signal, theta);
      plot.draw([
        { look: "truth", values: theta },
        { look: "branch dashed", values: aligned },
      ]);
      body.replaceChildren();
      const failed = [];
      chain.cosines.forEach((needed, i) => {
        const [j, holds] = [i + 2, Math.abs(needed - predicted[i]) < ROUND_OFF];
        const row = add(body, "tr", { class: holds ? "holds" : "fails" });
        add(row, "th", { scope: "row" }, `d${below(j)}`);
        const cells = [
          `1, ${j}, ${j + 1}`,
          fixed(needed, 3),
          fixed(predicted[i], 3),
          holds ? "✓ yes" : "✗ no",
        ];
        for (const text of cells) add(row, "td", {}, text);
        if (!holds) failed.push(`d${below(j)}`);
      });
      buttons.forEach((button, i) => {
        button.textContent = `ε${below(i + 1)} ${signs[i] > 0 ? "+" : "−"}`;
        button.setAttribute("aria-label", `Sign ${i + 1}: ${signs[i] > 0 ? "plus" : "minus"}`);
        button.classList.toggle("on", signs[i] > 0);
      });
      const verdict = failed.length
        ? `This branch fails ${failed.join(", ")}.`
        : "Every equation holds.";
      report(`${verdict} Its orbit error is ${fixed(distance(aligned, theta))}.`);
    }

    const row = add(knobs, "div", { class: "signs" });
    const buttons = range(Q).map((i) =>
      controls.button(row, "", () => {
        signs[i] *= -1;
        update();
      }),
    );
    const use = (signal) => {
      theta = signal;
      update();
    };
    controls.button(knobs, "A random signal", () => use(signals.random(P, 0, 1, rng)));
    controls.button(knobs, "The running signal", () => use(signals.running(P)));
    update();
  },
);
