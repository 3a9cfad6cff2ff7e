"""Turn what is made for a screen into what LaTeX can set. It does nothing to the web pages."""

import hashlib
import re
from pathlib import Path
from urllib.request import urlopen

import numpy as np
from bs4 import BeautifulSoup
from docutils import nodes
from PIL import Image
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx_exercise.nodes import solution_node
from sphinx_proof.nodes import proof_node

STYLES = Path(__file__).parent / "latex"
FIRST_APPENDIX = "book/guide"
FRAMES = 6  # of a slider, at most
LINE = 100  # characters across a table, about
RULE = 3  # characters between two columns
MOST_LINES = 12  # of a table or a block of code that is kept on one page


def latex(text: str) -> nodes.raw:
    return nodes.raw("", text, format="latex")


def slider_frames(html: str, folder: Path) -> list[nodes.Node]:
    """Return some of a slider's frames, with their labels, and its caption."""
    slider = BeautifulSoup(html, "html.parser")
    frames, grid = slider.select("img"), nodes.paragraph()
    for i in np.unique(np.linspace(0, len(frames) - 1, FRAMES).round().astype(int)):
        source = frames[i]["src"]
        name = hashlib.sha256(source.encode()).hexdigest() + ".png"
        with urlopen(source) as data:  # the address holds the picture itself
            Image.open(data).save(folder / name)
        label = nodes.Text(frames[i]["data-label"])
        grid += [latex(rf"\sliderframe{{{name}}}{{"), label, latex("}")]
    caption = nodes.paragraph("", slider.figcaption.get_text())
    legend = nodes.legend("", caption)
    return [latex(r"\begin{sliderframes}"), grid, legend, latex(r"\end{sliderframes}")]


def as_set(cell: nodes.entry) -> str:
    """Return a text that is about as long as a cell, with one letter for each command of TeX."""
    text = cell.astext()
    for formula in cell.findall(nodes.math):
        letters = re.sub(r"\\[a-zA-Z]+ ?", "x", formula.astext())
        text = text.replace(formula.astext(), re.sub("[{}^_]", "", letters))
    return text


def fit_table(table: nodes.table) -> None:
    """Wrap a wide table's columns as a browser would, and let a long one break over pages."""
    for paragraph in list(table.findall(nodes.paragraph)):
        if not paragraph.children:  # it would make its row two lines high
            paragraph.parent.remove(paragraph)
    cells = [[as_set(cell) for cell in row] for row in table.findall(nodes.row)]
    lengths = np.vectorize(len)(cells)
    words = np.vectorize(lambda text: max(map(len, text.split()), default=1))(cells)
    widths, least = lengths.max(axis=0), words.max(axis=0).clip(max=LINE // 4)
    room = LINE - RULE * len(widths)
    if widths.sum() > room:
        wanted = (widths - least + 1) ** 0.7  # so that one long cell starves no other
        widths = least + max(room - least.sum(), 0) * wanted / wanted.sum()
        parts = np.round(10 * (widths + RULE)).astype(int)
        column = r">{{\raggedright\arraybackslash}}\X{{{}}}{{{}}}"
        spec = "".join(column.format(part, parts.sum()) for part in parts)
        before = addnodes.tabular_col_spec(spec=spec)
        table.parent.insert(table.parent.index(table), before)
    if np.ceil(lengths / widths.clip(1)).max(axis=1).sum() > MOST_LINES:
        table["classes"].append("longtable")


def is_short_box(node: nodes.Node) -> bool:
    if isinstance(node, nodes.literal_block):
        return len(node.astext().splitlines()) <= MOST_LINES
    return isinstance(node, nodes.Admonition) and not isinstance(
        node, proof_node | addnodes.desc
    )


class ForPrint(SphinxPostTransform):
    default_priority = 800  # after the references are resolved, and the parts are made
    formats = ("latex",)

    def run(self) -> None:
        self.number_chapters()
        self.replace_html()
        self.unbox_proofs_and_solutions()
        self.keep_boxes_whole()
        self.mend_references_to_exercises()
        for table in list(self.document.findall(nodes.table)):
            fit_table(table)

    def number_chapters(self) -> None:
        self.document.insert(0, latex(r"\preface"))
        for start in self.document.findall(addnodes.start_of_file):
            if start["docname"] == FIRST_APPENDIX:
                start.insert(0, latex(r"\appendix"))

    def replace_html(self) -> None:
        for raw in list(self.document.findall(nodes.raw)):
            if raw.astext() == "<br>":
                raw.replace_self(latex(r"\newline{}"))
            elif raw.astext().startswith('<figure class="slider'):
                raw.replace_self(slider_frames(raw.astext(), Path(self.app.outdir)))

    def unbox_proofs_and_solutions(self) -> None:
        """LaTeX's box needs a title, which a proof lacks, and cannot hold a long table."""
        for proof in list(self.document.findall(proof_node)):
            [box] = proof
            opening = box.next_node(nodes.Text)
            rest = nodes.Text(opening.removeprefix("Proof."))
            opening.parent.replace(opening, [nodes.emphasis("", "Proof."), rest])
            proof.children = []
            proof += [*box, latex(r"\proofends")]
        for solution in list(self.document.findall(solution_node)):
            _, *body = solution
            marked = [latex(r"\solution"), *body, latex(r"\solutionends")]
            solution.parent.replace(solution, marked)

    def keep_boxes_whole(self) -> None:
        """A theorem that breaks can run into the footer. This also anchors the links to it."""
        for box in list(self.document.findall(is_short_box)):
            whole = [latex(r"\begin{wholebox}"), box, latex(r"\end{wholebox}")]
            box.parent.replace(box, whole)

    def mend_references_to_exercises(self) -> None:
        """sphinx-exercise labels an exercise in a way that only its own chapter can find."""
        for reference in list(self.document.findall(addnodes.number_reference)):
            label = reference.get("refuri", "").rpartition("#")[2]
            if label in self.env.sphinx_exercise_registry:
                link = rf"\hyperref[exercise:{label}]{{{reference.astext()}}}"
                reference.replace_self(latex(link))


def configure(app: Sphinx, config: Config) -> None:
    config.nb_mime_priority_overrides = [("latex", "text/html", 5)]  # for the sliders
    config.jblatex_load_imgconverter = False
    config.today = str(config.copyright)
    config.latex_domain_indices = False
    config.latex_table_style = ["booktabs", "colorrows"]
    config.latex_additional_files = [str(path) for path in STYLES.glob("*.sty")]
    config.latex_elements = {
        "papersize": "a4paper",
        "pointsize": "11pt",
        "extraclassoptions": "openany",
        "pxunit": "0.56bp",  # a figure's text is then a little smaller than the page's
        "figure_align": "H",
        "fncychap": "",
        "makeindex": "",
        "printindex": "",
        "fvset": r"\fvset{fontsize=\footnotesize}",
        "preamble": r"\usepackage{print}",
    }


def setup(app: Sphinx) -> None:
    app.connect("config-inited", configure, priority=100)
    app.add_post_transform(ForPrint)
