// Rank the passages that extensions/search.py wrote, and show the best of each page.
// MathJax is loaded next, and typesets their formulas.
"use strict";

/* global searchedPages, Stemmer */
/* exported search */
const search = (() => {
  const FIELDS = { title: 4, text: 1, code: 0.3 }; // what a match is worth in each
  const LEAST_SHARE = 0.15; // of the best score, for a passage to be shown
  const OPENING = 1.3; // the factor for the top of a page, which says what the page is about
  const PER_PAGE = 3;
  const [BEFORE, LENGTH] = [8, 40]; // words of an excerpt
  const FORMULA = /\\\(.*?\\\)/g;

  const stemmer = new Stemmer();
  const known = new Map();
  const american = (word) => word.replace(/(?<=...)is(?=(?:e[sdr]?|ing|ations?)$)/, "iz"); // as the stemmer expects
  const stem = (word) =>
    known.get(word) ?? known.set(word, stemmer.stemWord(american(word))).get(word);

  /** The stems of a text. A number such as 5.1 is one word, and so is a name such as per_row. */
  const stems = (text) =>
    (
      text
        .replace(FORMULA, " ")
        .normalize("NFD")
        .replace(/\p{M}/gu, "")
        .toLowerCase()
        .match(/\d+(?:\.\d+)+|[\p{L}\p{N}_]+/gu) ?? []
    ).map(stem);

  /** A query's terms are its words, and its runs of two and three, which reward a phrase. */
  const termsOf = (words) => [
    ...new Set(
      [1, 2, 3].flatMap((run) =>
        words.slice(run - 1).map((_, i) => words.slice(i, i + run).join(" ")),
      ),
    ),
  ];

  const passages = searchedPages.flatMap((page) =>
    page.passages.map((passage) => {
      const spaced = (field) => [field, ` ${stems(passage[field]).join("  ")} `];
      return { ...passage, page, stemmed: Object.fromEntries(Object.keys(FIELDS).map(spaced)) };
    }),
  );

  const meanLength = (field) =>
    passages.reduce((total, { stemmed }) => total + stemmed[field].length, 0) / passages.length;
  const usual = Object.fromEntries(Object.keys(FIELDS).map((field) => [field, meanLength(field)]));

  function rank(query) {
    for (const passage of passages) passage.score = 0;
    for (const term of termsOf(stems(query))) {
      const sought = ` ${term.replaceAll(" ", "  ")} `;
      const worths = passages.map(({ stemmed }) =>
        Object.entries(FIELDS).reduce((total, [field, worth]) => {
          const count = stemmed[field].split(sought).length - 1;
          // As in BM25, a repeat adds less each time, and a match in a long field counts for less.
          const length = 0.8 + (0.2 * stemmed[field].length) / usual[field];
          return total + (worth * 2 * count) / (count + length);
        }, 0),
      );
      const rarity = Math.log(1 + passages.length / (1 + worths.filter(Boolean).length));
      passages.forEach((passage, i) => (passage.score += rarity * worths[i]));
    }
    const words = [...new Set(stems(query))];
    for (const passage of passages) {
      const all = Object.values(passage.stemmed).join("");
      passage.score *= words.filter((word) => all.includes(` ${word} `)).length / words.length;
      if (passage.anchor === passage.page.passages[0].anchor) passage.score *= OPENING;
    }
    const best = Math.max(...passages.map(({ score }) => score));
    return passages
      .filter(({ score }) => score > LEAST_SHARE * best)
      .sort((a, b) => b.score - a.score);
  }

  const make = (tag, properties = {}) => Object.assign(document.createElement(tag), properties);

  /** The stretch of a passage that starts near the most words of the query. It cuts no formula. */
  function excerpt(text, query) {
    const wanted = new Set(stems(query));
    const words = text.match(/(?:\\\(.*?\\\)|\S)+/g) ?? [];
    const hits = words.map((word) => stems(word).filter((each) => wanted.has(each)));
    const found = (i) => (hits[i].length ? new Set(hits.slice(i, i + wanted.size).flat()).size : 0);
    const best = words.reduce((top, _, i) => (found(i) > found(top) ? i : top), 0);
    const first = Math.max(0, best - BEFORE);
    const paragraph = make("p", { className: "context", textContent: first ? "… " : "" });
    words.slice(first, first + LENGTH).forEach((word, i) => {
      const marked = hits[first + i].length && !word.includes("\\(");
      paragraph.append(marked ? make("mark", { textContent: word }) : word, " ");
    });
    if (first + LENGTH < words.length) paragraph.append("…");
    return paragraph;
  }

  function show(query) {
    const byPage = new Map();
    for (const passage of rank(query)) {
      byPage.set(passage.page, [...(byPage.get(passage.page) ?? []), passage].slice(0, PER_PAGE));
    }
    const list = make("ul", { className: "search" });
    for (const [page, passages] of byPage) {
      const item = list.appendChild(make("li"));
      const [top] = page.passages;
      item
        .appendChild(make("h3"))
        .append(make("a", { href: page.address, textContent: top.title }));
      passages.sort((a, b) => (b.anchor === top.anchor) - (a.anchor === top.anchor));
      for (const { anchor, title, text } of passages) {
        const link = make("a", { href: `${page.address}#${anchor}`, textContent: title });
        item.append(...(anchor === top.anchor ? [] : [link]), excerpt(text, query));
      }
    }
    const pages = `${byPage.size} ${byPage.size === 1 ? "page matches" : "pages match"}.`;
    const summary = make("p", {
      role: "status",
      textContent: byPage.size ? pages : "No page has those words.",
    });
    document
      .getElementById("search-results")
      .append(make("h2", { textContent: "Results" }), summary, list);
  }

  const query = new URLSearchParams(location.search).get("q");
  if (query) {
    document.querySelectorAll("input[name=q]").forEach((input) => (input.value = query));
    show(query);
  }
  return { rank };
})();
