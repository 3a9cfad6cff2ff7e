"""Cut each rendered page into passages, which static/search.js ranks.

Sphinx's own search drops numbers and the order of words, so it cannot find "Algorithm 1" or the
words of a warning. The passages are scripts, so that they load into a page opened from disk too.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup, Tag
from sphinx.application import Sphinx

# Each of these that has an anchor and a title is a passage, less the passages inside it.
PASSAGES = "section, div.proof, div.exercise, dl.py, figure"
TITLES = "h1, h2, h3, h4, .admonition-title, dt, .caption-number"
UNSEEN = "details, script, style, .headerlink, .viewcode-link, div.math, .slider label"
BLOCKS = "p, li, dt, dd, td, th, div, br"


def words(element: Tag) -> str:
    return " ".join(element.get_text().split())


def passages(body: str) -> Iterator[dict[str, str]]:
    """Yield the anchor, title, prose and visible code of each passage, the last one first."""
    page = BeautifulSoup(body, "html.parser")
    for element in page.select(UNSEEN):
        element.extract()
    for element in page.select(BLOCKS):
        element.insert_after(" ")
    for cell in page.select("td:not(:last-child), th:not(:last-child)"):
        cell.append(" ·")
    for number in page.select("figcaption .caption-number"):
        number.find_parent("figure").insert(0, number)
    for passage in reversed(page.select(PASSAGES)):
        title = passage.select_one(TITLES)
        if title is None or title.parent is not passage:
            continue
        if anchor := passage.get("id") or title.get("id"):
            passage.extract()
            title.extract()
            # An entry of the reference goes by its name, and not by its whole signature.
            name = anchor if title.name == "dt" else words(title)
            code = " ".join(words(block.extract()) for block in passage.select("pre"))
            yield {
                "anchor": anchor,
                "title": name,
                "text": words(passage),
                "code": code,
            }


def write_passages(
    app: Sphinx, page: str, template: str, context: Any, doctree: Any
) -> None:
    if page == "search":
        context["searched_pages"] = sorted(app.env.found_docs)
    if doctree is not None:
        found = {
            "address": f"{page}.html",
            "passages": [*passages(context["body"])][::-1],
        }
        path = Path(app.outdir, "_search", f"{page}.js")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"searchedPages.push({json.dumps(found)});\n", "utf-8")


def setup(app: Sphinx) -> None:
    app.connect("html-page-context", write_passages)
