// Chapter 3: which moments move with one frequency's magnitude, and which with its phase.
"use strict";

/* global numbers, signals, charts, controls */
controls.figure(
  "moments",
  {
    label: "The three moments of a signal, as you change the magnitude and phase of one frequency",
    hint: "turn the phase of a frequency, and see that only the third moment moves. Then take its magnitude to 0. Turning now changes nothing more, since a zero has no phase.",
  },
  ({ panels, knobs, report }) => {
    const { range } = numbers;
    const { fixed } = controls;
    const [P, Q, DEGREE, ROUND_OFF] = [13, 6, Math.PI / 180, 1e-9];
    const original = signals.running(P);
    const [frequencies, triples] = [range(Q, 1), signals.triples(P)];

    function moments(theta) {
      const { first, entry } = signals.moments(theta);
      return [[first], frequencies.map((k) => entry(k, k)), triples.map((t) => entry(...t))];
    }
    const before = moments(original);

    const signal = charts.signalPlot(panels, "the signal", P, {
      "data dashed": "before",
      truth: "now",
    });
    const key = { "before bars": "old", "moved bars": "moved", "still bars": "same" };
    const bars = (title, xLabel, labels, yTicks) =>
      charts.plot(panels, {
        title,
        xLabel,
        yTicks,
        key,
        xRange: [-0.6, labels.length - 0.4],
        xTicks: labels.map((label, i) => [i, label]),
      });
    const lower = bars(
      "first and second moments",
      "T⁽¹⁾, then the diagonal of M⁽²⁾",
      ["T⁽¹⁾", ...frequencies.map((k) => `${k},${k}`)],
      [0, 0.2, 0.4],
    );
    const third = bars(
      "third moment, at the triples abc",
      "",
      triples.map((t) => t.join("")),
      [-0.04, 0, 0.04],
    );

    function compare(plot, then, now) {
      const moved = (i) => Math.abs(now[i] - then[i]) > ROUND_OFF;
      const some = (look, places) => ({ look, places, values: places.map((i) => now[i]) });
      const all = range(now.length);
      plot.draw([
        some("moved bars", all.filter(moved)),
        some(
          "still bars",
          all.filter((i) => !moved(i)),
        ),
        { look: "before bars", values: then },
      ]);
      return all.filter(moved);
    }

    function update() {
      const spectrum = signals.polar(original);
      spectrum.magnitudes[frequency.value - 1] *= size.value;
      spectrum.phases[frequency.value - 1] += turn.value * DEGREE;
      const theta = signals.fromPolar(spectrum);
      const now = moments(theta);
      signal.draw([
        { look: "data dashed", values: original },
        { look: "truth", values: theta },
      ]);
      const low = compare(lower, before.slice(0, 2).flat(), now.slice(0, 2).flat());
      const high = compare(third, before[2], now[2]).map((i) => `(${triples[i]})`);
      const second = low.filter((k) => k > 0).map((k) => `(${k},${k})`);
      const list = (entries) => (entries.length ? `moved at ${entries.join(" ")}` : "not moved");
      report(
        `First moment: ${low.includes(0) ? "moved" : "not moved"}. Second: ${list(second)}. Third: ${list(high)}.`,
      );
    }

    const frequency = controls.slider(
      knobs,
      { label: "frequency k", values: frequencies, start: 2 },
      update,
    );
    const size = controls.slider(
      knobs,
      {
        label: "magnitude",
        values: range(21).map((i) => i / 10),
        start: 1,
        format: (v) => `× ${fixed(v, 1)}`,
      },
      update,
    );
    const turn = controls.slider(
      knobs,
      {
        label: "phase",
        values: range(37, -18).map((i) => 10 * i),
        start: 0,
        format: (v) => `${v < 0 ? "−" : "+"} ${Math.abs(v)}°`,
      },
      update,
    );
    controls.button(knobs, "Reset", () => {
      [size.value, turn.value] = [1, 0];
      update();
    });
    update();
  },
);
