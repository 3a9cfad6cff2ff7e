// The frame of a live figure, its controls, and long work that leaves the page free.
"use strict";

/* exported controls */
const controls = (() => {
  const SLICE = 10; // milliseconds of work, before the browser has its turn
  const SETTLE = 700; // milliseconds without a change, before a screen reader is told

  /** Make an element at the end of another. A part of a drawing needs SVG's namespace. */
  function add(parent, tag, attributes = {}, text = "") {
    const drawing = tag === "svg" || parent instanceof SVGElement;
    const element = drawing
      ? document.createElementNS("http://www.w3.org/2000/svg", tag)
      : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return parent.appendChild(element);
  }

  /**
   * Bring the figure fig-live-NAME to life. `build` fills its panels and its knobs, and may report.
   * The still picture gives way only once that has worked.
   */
  function figure(name, { label, hint }, build) {
    const still = document.getElementById(`fig-live-${name}`);
    const root = add(document.createDocumentFragment(), "div", {
      class: "live tex2jax_ignore",
      role: "group",
      "aria-label": label,
    });
    add(root, "p", { class: "hint" }, `Try it: ${hint}`);
    const [panels, knobs] = ["panels", "knobs"].map((part) => add(root, "div", { class: part }));
    const shown = add(root, "p", { class: "report", "aria-hidden": true });
    const spoken = add(root, "p", { class: "visually-hidden", role: "status" });
    let timer;
    function report(text) {
      shown.textContent = text;
      clearTimeout(timer);
      if (root.isConnected) timer = setTimeout(() => (spoken.textContent = text), SETTLE);
      else spoken.textContent = text;
    }
    build({ panels, knobs, report });
    still.prepend(root);
    still.classList.add("is-live");
  }

  /** A slider over a list of values. Its `value` can be read and set. */
  function slider(parent, { label, values, start, format = String }, onChange) {
    const row = add(parent, "label", { class: "knob" });
    add(row, "span", {}, label);
    const input = add(row, "input", {
      type: "range",
      max: values.length - 1,
      autocomplete: "off",
      "aria-label": label,
    });
    const shown = add(row, "span", { "aria-hidden": true });
    const knob = {
      get value() {
        return values[input.value];
      },
      set value(wanted) {
        input.value = values.indexOf(wanted);
        describe();
      },
    };
    function describe() {
      shown.textContent = format(knob.value);
      input.setAttribute("aria-valuetext", shown.textContent);
    }
    input.addEventListener("input", () => {
      describe();
      onChange();
    });
    knob.value = start;
    return knob;
  }

  function button(parent, text, onPress) {
    const row =
      parent.querySelector(":scope > .buttons:last-child") ??
      add(parent, "div", { class: "buttons" });
    const element = add(row, "button", { type: "button" }, text);
    element.addEventListener("click", onPress);
    return element;
  }

  /** Follow a finger, a pen or the mouse. Places are fractions of the element's width and height. */
  function onDrag(element, onMove) {
    let last = null;
    function move(event) {
      const box = element.getBoundingClientRect();
      const place = [
        (event.clientX - box.left) / box.width,
        (event.clientY - box.top) / box.height,
      ];
      onMove(last ?? place, place);
      last = place;
    }
    element.addEventListener("pointerdown", (event) => {
      if (!event.isPrimary || event.button) return;
      element.setPointerCapture(event.pointerId);
      last = null;
      move(event);
    });
    element.addEventListener("pointermove", (event) => last && event.isPrimary && move(event));
    element.addEventListener("lostpointercapture", () => (last = null));
  }

  /** Give keys their actions. They then do not scroll the page. */
  function onKeys(element, actions) {
    element.tabIndex = 0;
    element.addEventListener("keydown", (event) => {
      if (!(event.key in actions) || event.altKey || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      actions[event.key](event);
    });
  }

  /**
   * Run one generator at a time, in short slices. A number that it yields is a wait in
   * milliseconds, which lets the reader see a step.
   */
  function runner(onState = () => {}) {
    let [job, timer, state] = [null, null, "done"];
    function work() {
      const end = performance.now() + SLICE;
      let step;
      do step = job.next();
      while (!step.done && !step.value && performance.now() < end);
      if (step.done) enter("done");
      else timer = setTimeout(work, step.value ?? 0);
    }
    function enter(next) {
      state = next;
      clearTimeout(timer);
      if (state === "running") timer = setTimeout(work);
      onState(state);
    }
    return {
      get state() {
        return state;
      },
      start(generator) {
        job = generator;
        enter("running");
      },
      toggle: () => state !== "done" && enter(state === "running" ? "paused" : "running"),
    };
  }

  const minus = (value) => String(value).replace("-", "−");
  const fixed = (value, digits = 2) => minus(value.toFixed(digits).replace(/^-(?=[0.]+$)/, ""));
  const count = (value) => minus(value.toLocaleString("en"));

  return { add, figure, slider, button, onDrag, onKeys, runner, minus, fixed, count };
})();
