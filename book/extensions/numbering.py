"""Number the prelude as chapter 0, so that no figure of ours shares a number with the paper's."""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

PRELUDE = "book/00_prelude"


def unnumber_front_page(app: Sphinx, doctree: nodes.document) -> None:
    """Sphinx numbers a figure that has a caption, but not one that has only a legend."""
    if app.env.docname == app.config.root_doc:
        for caption in list(doctree.findall(nodes.caption)):
            caption.replace_self(nodes.legend("", nodes.paragraph("", "", *caption)))


def number_prelude(app: Sphinx, env: BuildEnvironment) -> list[str]:
    for numbers in env.toc_fignumbers.get(PRELUDE, {}).values():
        for count, label in enumerate(numbers, start=1):
            numbers[label] = (0, count)
    return []  # the pages that are now out of date


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", unnumber_front_page, priority=100)
    app.connect("env-get-updated", number_prelude, priority=900)  # after Sphinx's own
