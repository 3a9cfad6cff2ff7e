// Two repairs to the theme, for narrow screens.
"use strict";

// A link to a place on the same page loads nothing, so the drawer that holds it would stay open.
for (const drawer of document.querySelectorAll("dialog[id$='-sidebar-modal']")) {
  drawer.addEventListener("click", (event) => event.target.closest("a") && drawer.close());
}

// A phone hides its scroll bars. So say when a formula, a table or an output is wider than its box.
const SCROLLING =
  "div.math > mjx-container, .pst-scrollable-table-container, .cell_output pre, dl.py";
const hints = new Map();

function markIfTooWide(box) {
  const tooWide = box.scrollWidth > box.clientWidth + 1;
  if (tooWide && !hints.has(box)) {
    const hint = Object.assign(document.createElement("div"), {
      className: "scroll-hint",
      textContent: "scroll sideways for the rest →",
      ariaHidden: "true",
    });
    hints.set(box, hint);
    (box.closest("div.math") ?? box).after(hint);
    box.tabIndex = 0; // so that the arrow keys can scroll it
  }
  if (hints.has(box)) hints.get(box).hidden = !tooWide;
}

addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  const observer = new ResizeObserver((changes) =>
    requestAnimationFrame(() => changes.forEach(({ target }) => markIfTooWide(target))),
  );
  document.querySelectorAll(`article :is(${SCROLLING})`).forEach((box) => observer.observe(box));
});
