import re
import subprocess
import sys
from fractions import Fraction
from itertools import pairwise
from operator import attrgetter

import nbformat
import numpy as np
import pytest
import yaml
from chapters import BOOK, CHAPTERS, LESSONS, ROOT, code_blocks, parameters, stored_lines, tagged
from scipy.stats import chi2

import projmra as pm
from projmra import sweeps
from projmra.notebook import display

GREEK = re.findall(
    r"\w+",
    "alpha beta gamma delta varepsilon zeta eta theta vartheta kappa lambda mu nu xi pi rho "
    "sigma tau upsilon phi chi psi omega",
)


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_chapter_is_complete(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert path.stat().st_size < 1e6
    assert all("slider(" in cell.source for cell in tagged(path, "nbval-ignore-output"))
    for cell in cells:
        assert not any(out.get("name") == "stderr" for out in cell.outputs)
        if any("image/png" in out.get("data", {}) for out in cell.outputs):
            assert cell.metadata.mystnb.figure.caption and cell.metadata.mystnb.image.alt
    row = f"| `{path.stem}` | " + ", ".join(f"`{name}`" for name in parameters(path)) + " |"
    assert row in (BOOK / "rerun.md").read_text("utf-8")


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_every_solved_exercise_has_a_solution_that_asserts(path):
    cells = nbformat.read(path, 4).cells
    text = "\n".join(cell.source for cell in cells)
    exercises = re.findall(r"\{exercise\}.*\n:label: (\S+)\n(?!:class: unsolved)", text)
    solutions = dict(re.findall(r"\{solution-start\} (\S+)(.*?)\{solution-end\}", text, re.S))
    assert len(exercises) >= 3 and list(solutions) == exercises
    assert [name for name, body in solutions.items() if not re.search(r"\n *assert ", body)] == []


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_unsolved_exercises_are_solved_in_a_test_and_not_on_the_page(path):
    text = prose(path)
    unsolved = re.findall(r"\{exercise\} (.*)\n:label: ex-(\S+)\n:class: unsolved", text)
    tests = "".join(
        each.read_text("utf-8") for each in (ROOT / "tests/book/exercises").glob("*.py")
    )
    assert len(unsolved) >= 2 and any(title.startswith("A project") for title, _ in unsolved)
    for _, label in unsolved:
        assert f"def test_{label.replace('-', '_')}(" in tests
        assert f"{{solution-start}} ex-{label}\n" not in text


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_chapter_keeps_to_the_fields_words_and_carries_its_own_tables(path):
    cells = nbformat.read(path, 4).cells
    figures = [cell.metadata.get("mystnb", {}).get("figure", {}) for cell in cells]
    captions = " ".join(figure.get("caption", "") for figure in figures)
    private = r"(?<![-\w])(?:climb\w*|bells?|pulls?|tiers?|highest peak|peak of the likelihood)\b"
    assert re.findall(private, f"{prose(path)} {captions}", re.I) == []
    assert "?" not in captions and not re.search(r"\{(include|figure|image)\}", prose(path))


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_chapter_ends_with_a_summary_exercises_and_credits(path):
    text = prose(path)
    assert re.findall(r"^## (.*)", text, re.M)[-3:] == ["What we have learnt", "Exercises", "Notes"]
    assert "{cite}" in text.split("## Notes")[-1]


def prose(path):
    cells = nbformat.read(path, 4).cells
    return "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


@pytest.mark.parametrize(("path", "following"), [*pairwise(LESSONS)], ids=lambda path: path.stem)
def test_chapter_ends_by_asking_the_question_of_the_next(path, following):
    last = prose(path).split("## Exercises")[0].strip().split("\n\n")[-1]
    question, link = re.search(r"([^.]*)\? That is \[.*\]\((.*)\)\.$", last).groups()
    opening = prose(following).split("\n\n")[1]
    words, asked = (set(re.findall(r"\w+", text.lower())) for text in (question, opening))
    assert link == following.name and len(words & asked) > 0.7 * len(words)


def capitals_and_greek(text):
    """Return the symbols in a text's formulas, but for small Latin letters."""
    formulas = " ".join(re.findall(r"\$\$.*?\$\$|\$.*?\$", text, re.S))
    formulas = re.sub(r"\\(text|mathrm|mathbb|operatorname)(\{.*?\}| \w)", "", formulas)
    tokens = re.findall(r"\\mathcal \w|\\[a-zA-Z]+|[A-Z]", formulas)
    return {t for t in tokens if len(t) == 1 or "cal" in t or t[1:].lower() in GREEK}


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_every_symbol_is_on_the_page_of_notation(path):
    listed = capitals_and_greek((BOOK / "notation.md").read_text("utf-8"))
    assert capitals_and_greek(prose(path)) - listed == set()


def test_the_guide_explains_every_warning():
    guide = (BOOK / "guide.md").read_text("utf-8")
    kinds = pm.ProjMRAWarning.__subclasses__()
    assert kinds and [kind for kind in kinds if f"`{kind.__name__}`" not in guide] == []


def test_the_citation_file_names_the_papers_authors_and_no_one_else():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    paper = citation["preferred-citation"]
    names = " and ".join("{family-names}, {given-names}".format(**a) for a in paper["authors"])
    entry = (BOOK / "references.bib").read_text("utf-8").split("\n\n")[0]
    assert f"author = {{{names}}}" in entry and f"title = {{{paper['title']}}}" in entry
    assert citation["authors"] == [{"name": "the projmra contributors"}]
    assert citation["version"] == pm.__version__


@pytest.mark.slow
@pytest.mark.parametrize("page", ["files.md", "sweeps.md"])
def test_commands_run_as_printed(page, tmp_path):
    [script] = code_blocks(BOOK / page, "bash")
    subprocess.run(["bash", "-e", "-c", script], cwd=tmp_path, check=True)
    for code in code_blocks(BOOK / page, "python"):
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


def test_the_map_names_real_functions_and_tests():
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    rows = re.findall(
        r"`([\w.]+)`<br>`(\w+)` \|$", (BOOK / "paper_map.md").read_text("utf-8"), re.M
    )
    assert len(rows) > 20
    for function, test in rows:
        assert callable(attrgetter(function)(pm)) and f"def {test}(" in tests


def test_every_public_name_is_documented():
    listed = set(re.findall(r":: projmra\.(\w+)$", (BOOK / "api.md").read_text("utf-8"), re.M))
    assert set(pm.__all__) - listed == {name for name in dir(pm.errors) if name[0].isupper()}


# The tests of stored results in this file hold the book's prose to them. Those in test_stored.py
# hold them to the code.
def test_stored_figure_3_follows_the_protocol():
    results = sweeps.load_results(BOOK / "results/figure3")
    assert results.settings == {"p": 13, "n": 20_000, "seed": 0, "vary_signal": False}
    assert np.allclose(results.sigmas, np.geomspace(0.05, 1, 20))
    for method in "em", "projected", "cosine", "t3_error", "m3_error":
        assert np.isfinite(results.grid(method)).sum() == 20 * 100


def test_stored_second_run_is_as_chapter_8_describes():
    results = sweeps.load_results(BOOK / "results/figure3_large")
    assert results.settings == {"p": 13, "n": 100_000, "seed": 0, "vary_signal": False}
    assert np.allclose(results.sigmas, np.geomspace(0.05, 1, 20))
    for method, trials in ("em", 20), ("projected", 100), ("cosine", 100):
        assert np.isfinite(results.grid(method)).sum(axis=1).tolist() == [trials] * 20


def test_stored_sweeps_bear_out_the_readme():
    results = sweeps.load_results(BOOK / "results/signals")
    sigmas, grid = results.sigmas, results.grid

    def over_bound(method):
        return (grid(method) / grid("bound")) ** 2

    assert over_bound("recover")[sigmas <= 0.6].mean(axis=1).max() <= 1.15
    assert over_bound("recover_blind")[sigmas <= 0.6].mean(axis=1).max() <= 1.3
    means = over_bound("optimal").mean(axis=1)
    assert (round(means.min(), 2), round(means.max(), 2)) == (1.84, 4.85)
    for name, summary in ("mean", np.mean), ("median", np.median):
        optimal = summary(over_bound("optimal"), axis=1)
        words = f"{name} {optimal.min():.1f} to {optimal.max():.1f}"
        assert words in (ROOT / "README.md").read_text("utf-8")
    gain = grid("recover", "log_likelihood")[:, :100] - grid("em_from_truth", "log_likelihood")
    assert (np.mean(gain > -1e-3, axis=1) >= np.where(sigmas <= 0.8, 0.99, 0.95)).all()
    covered = np.mean(grid("recover", "mahalanobis") < chi2.ppf(0.95, 13), axis=1)[sigmas <= 0.6]
    assert covered.min() >= 0.92 and covered.max() <= 0.98
    assert grid("recover", "warnings")[sigmas <= 0.3].mean() < 0.01
    assert np.mean(grid("march")[sigmas == 0.6] < 0.2) >= 0.9
    for p, sigma in (101, 0.3), (301, 0.15):
        cell = sweeps.load_results(BOOK / f"results/map_{p}")
        assert np.mean(cell.grid("march")[cell.sigmas == sigma] < 0.2) >= 0.9


def test_a_users_text_stays_text(monkeypatch):
    from markdown_it import MarkdownIt

    shown = []
    monkeypatch.setattr(display, "display", shown.append)
    display.say("Read {name}.", name="`<b>x</b>`` *y*\n\n# {name}")
    html = MarkdownIt().render(shown[0].data)
    assert html == "<p>Read <code>`&lt;b&gt;x&lt;/b&gt;`` *y* # {name}</code>.</p>\n"


def stored_table(name):
    """Return the lines of a stored benchmark, each cell as the list of the numbers in it."""
    return {
        first: np.array([re.findall(r"\d+\.?\d*", cell) for cell in rest], float)
        for first, *rest in stored_lines(name)
    }


def test_stored_controls_bear_out_chapter_11():
    def cases(name):
        return {
            (int(p), float(sigma)): ([Fraction(count) for count in counts], float(ratio.split()[0]))
            for p, sigma, *counts, ratio in stored_lines(name)
        }

    starts, moments = cases("starts"), cases("moments_alone")
    for (_, sigma), ((marching, one, annealed), _) in starts.items():
        assert marching == 1 and annealed > 0.95
        assert one == 1 if sigma < 0.7 else 0.85 < one < 0.95
    assert [round(starts[101, sigma][1]) for sigma in (0.1, 0.5)] == [8, 2]
    for p, least, most in (13, 1, 1.6), (31, 1.6, 2.4):
        assert all(least <= ratio <= most for case, (_, ratio) in starts.items() if case[0] == p)
    assert all(abs(marching - fit) < 0.03 for (marching, fit), _ in moments.values())
    ratios = [ratio for _, ratio in moments.values()]
    assert (round(min(ratios)), round(max(ratios))) == (2, 28)


def test_stored_tables_bear_out_the_page_on_several_signals():
    window, ten = stored_table("bendory"), stored_table("ten")
    ours, theirs = window["`recover`"], window["their EM"][:, 0]
    assert np.all((ours[:, 1] <= theirs) & (theirs <= ours[:, 2]))
    assert np.allclose(ours, window["plain EM"], rtol=0.05)
    assert np.allclose(ours[:2, 0], window["√bound"][:2, 0], rtol=0.05)
    work = window["`recover`'s time, in plain passes"][:, 0] / window["plain EM's passes"][:, 0]
    assert work[0] > 1 and work[1:].max() < 0.25

    pair = stored_table("boumal")
    ours, theirs = pair["`recover`"], pair["their EM"][:, 0]
    assert np.all((ours[:, 1] <= theirs) & (theirs <= ours[:, 2])) and ours[1, 0] <= 0.025
    assert np.sign(theirs - ours[:, 0]).tolist() == [-1, -1, 1]
    assert np.all(pair["their moments"][:, 0] > ours[:, 0]) and pair["plain EM"][1, 1] > 0.5
    assert np.allclose(ours[:, 0], pair["√bound"][:, 0], rtol=0.1)
    assert np.allclose(pair["`recover`'s time, in plain passes"][:2, 0], [18, 40], rtol=0.2)
    assert pair["plain EM's passes"][0, 0] == 6

    assert ten["`recover`"][:2, 0].tolist() == [12, 12] and ten["`recover`"][2, 0] < 6
    assert ten["one annealed ascent"][:2, 0].sum() == 23
    assert ten["then split and merged"][:, 0].tolist() == ten["`recover`"][:, 0].tolist()
    from_the_truth = (
        "an ascent from the truth",
        "that ascent ends above `recover`",
        "that ascent ends below",
    )
    assert [ten[line][2, 0] for line in from_the_truth] == [4, 2, 4]
    assert (ten["that ascent's error"][2, 0], ten["`recover`'s error"][2, 0]) == (0.32, 0.46)
    assert not ten["it says that its starts disagree"][:, 0].any()
    over_bound = ten["`recover`'s error"][:, 0] / ten["√bound"][:, 0]
    assert np.allclose(over_bound, [1, 1, 1.9], rtol=0.1) and ten["`recover` warns"][2, 0] == 12


def test_stored_verdicts_and_errors_bear_out_chapter_17():
    folded = stored_table("mixtures")
    ratio, margin = folded["error² / bound"].T
    assert np.all(folded["good draws"] == 200) and np.all(abs(ratio - 1) <= margin)
    assert np.all(abs(folded["95% region covers"] - 95) <= 3)

    text = (BOOK / "results/bench/counting.md").read_text("utf-8")
    lines = re.findall(r"^\| (lower|higher) \| (.*) \|$", text, re.M)
    true, asked, more, fewer, right = np.array([row.split(" | ") for _, row in lines], int).T
    lower = np.array([noise == "lower" for noise, _ in lines])
    assert np.all(right[lower] == 50) and right[right < 50].tolist() == [47, 47, 47]
    assert not more[asked >= true].any() and np.all(fewer[asked > true] == 50)


def test_stored_tables_bear_out_chapter_18():
    photographs, molecules = stored_table("photographs"), stored_table("molecules")
    ours, theirs = np.transpose([line[:, 0] for line in photographs.values()])
    assert (ours.min().round(2), ours.max().round(2)) == (0.06, 0.1) and ours.max() <= 0.1
    assert np.allclose(np.sort(ours / theirs)[[0, -1]], [0.97, 1.37], atol=0.02)
    assert molecules["good"][:, 0].tolist() == [20, 20]
    assert not molecules["not good, but silent"].any()

    sorting = {snr: line[:, 0] for snr, line in stored_table("sorting").items()}
    assert sorting["1,000"][0] == 0 < sorting["1,000"][1] and sorting["30"][0] > 30
    assert sorting["1"][1] < 5 and all(line[2] == line.min() for line in sorting.values())
    tooth = np.array(stored_lines("tooth"), float)
    assert (abs(tooth[:, 1:4] - [0.025, 296.2 - 0.35, 0]) <= [0.005, 0.05, 0]).all()

    cells = np.char.replace(stored_lines("image_error"), ",", "").astype(float)
    error, price, warned = (
        {(snr, n): value for (snr, n), value in zip(cells[:, :2].tolist(), column)}
        for column in (cells[:, 2], cells[:, 2] / cells[:, 3], cells[:, 4])
    )
    assert max(price[10, 20_000], price[30, 20_000]) < 1.07
    assert np.allclose([price[1, 200], price[1, 600]], 1.1, atol=0.02)
    assert np.allclose([price[1, 20_000], price[0.1, 20_000]], [1.25, 3], rtol=0.05)
    assert error[1, 600] / error[1, 60_000] == pytest.approx(4, abs=0.2)
    assert all(warned[case] == 10 for case in error if error[case] > 0.15)
