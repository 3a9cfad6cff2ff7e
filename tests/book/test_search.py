"""The site's search finds the page that a reader means, and quotes what the page shows."""

import re
import warnings
from urllib.parse import quote

import pytest
from chapters import BOOK
from playwright.sync_api import expect

import projmra as pm

pytestmark = pytest.mark.slow
RESULTS = "#search-results li"
PROSE = """all => all.map(excerpt => {
    const copy = excerpt.cloneNode(true);
    copy.querySelectorAll('mjx-container').forEach(node => node.remove());
    return copy.textContent;
})"""


def search(visit, query):
    page = visit(f"search.html?q={quote(query)}")
    links = page.locator(f"{RESULTS} h3 a").evaluate_all("all => all.map(a => a.pathname)")
    return page, [link.removeprefix("/book/").removesuffix(".html") for link in links]


@pytest.mark.parametrize(
    ("query", "wanted"),
    [
        ("main theorem", "05_algorithm_1"),
        ("Algorithm 1", "05_algorithm_1"),
        ("Figure 3", "08_figure_3"),
        ("consistency equations", "04_chain_equations"),
        ("Proposition 3.2", "03_moments"),
        ("Fig. 7.4", "07_em"),
        ("optimization", "06_moment_optimisation"),
        ("EM", "07_em"),
        ("Cramer Rao", "09_limit"),
        ("einstein from noise", "00_prelude"),
        ("recover_image", "api"),
        ("StartsDisagreeWarning", "guide"),
    ],
)
def test_the_right_page_is_in_the_first_three(visit, query, wanted):
    page, pages = search(visit, query)
    assert wanted in pages[:3]
    excerpts = page.locator(f"{RESULTS} .context").evaluate_all(PROSE)
    assert [text for text in excerpts if re.search(r"\\|\$|plt\.|assert |Show the", text)] == []
    assert page.locator("mjx-merror").count() == 0


def test_the_words_of_every_warning_lead_to_the_guide(visit):
    phrases = re.findall(r'\*\*"(.*?)"\*\*', (BOOK / "guide.md").read_text("utf-8"))
    assert len(phrases) > 20
    best = "query => [...new Set(search.rank(query).map(found => found.page.address))].slice(0, 3)"
    page = visit("search.html")
    assert [each for each in phrases if "book/guide.html" not in page.evaluate(best, each)] == []


def test_a_whole_warning_can_be_pasted(visit, theta, y):
    with warnings.catch_warnings(record=True, action="always") as caught:
        pm.recover(y, 0.1)
        pm.recover(pm.simulate(theta, 300, 0.5, rng=0))
    assert len(caught) >= 2
    for warning in caught:
        assert "guide" in search(visit, str(warning.message))[1][:3], warning.message


def test_a_result_leads_to_its_passage(visit):
    page, _ = search(visit, "the dihedral ambiguity")
    page.locator(f"{RESULTS} > a", has_text="Proposition 1.1").click()
    expect(page.locator("#prop-dihedral")).to_be_in_viewport()


def test_folded_code_is_not_searched_and_a_query_stays_text(visit):
    assert "subplot_mosaic" in (BOOK / "01_model.ipynb").read_text("utf-8")
    assert search(visit, "subplot_mosaic")[1] == []
    page, _ = search(visit, "<img src=x> fold")
    assert page.locator("#search-results img").count() == 0 < page.locator(RESULTS).count()


def test_it_works_on_pages_opened_from_disk(browser, site):
    page = browser.new_page()
    page.goto(f"{(site.folder / 'search.html').as_uri()}?q=Gram+identity")
    expect(page.locator(RESULTS).first).to_contain_text("The cosine matrix")
    page.close()
