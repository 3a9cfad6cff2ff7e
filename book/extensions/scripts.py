"""Give each page the scripts that it needs, and no others."""

from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

LIVE = (
    "fig-live-"  # the figure fig-live-NAME is brought to life by live/figures/NAME.js
)
SHARED = "numbers", "signals", "likelihood", "tomography", "controls", "charts"


def add_live_figures(
    app: Sphinx, page: str, template: str, context: Any, doctree: nodes.document | None
) -> None:
    """These are plain scripts, since a browser loads no modules into a page opened from disk."""
    figures = doctree.findall(nodes.figure) if doctree else []
    labels = [label for figure in figures for label in figure["ids"]]
    if names := [
        label.removeprefix(LIVE) for label in labels if label.startswith(LIVE)
    ]:
        app.add_css_file("live/live.css")
        for path in [*SHARED, *(f"figures/{name}" for name in names)]:
            app.add_js_file(f"live/{path}.js", loading_method="defer")


def drop_thebe(
    app: Sphinx, page: str, template: str, context: Any, doctree: Any
) -> None:
    """The book has no live kernel, and the settings of Thebe are an error in the console."""
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes}".lower()
    ]


def setup(app: Sphinx) -> None:
    app.connect("html-page-context", add_live_figures)
    app.connect("html-page-context", drop_thebe, priority=900)  # after it is added
