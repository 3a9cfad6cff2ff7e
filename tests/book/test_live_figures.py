"""Play with each live figure as a reader would, and see what its chapter claims."""

import re

import numpy as np
import pytest
from browsing import NARROWEST, chromium_only, set_theme, tap
from chapters import BOOK
from playwright.sync_api import expect

import projmra as pm
from projmra.notebook import running_signal

pytestmark = pytest.mark.slow
CHAPTER = {
    "aligning": "00_prelude",
    "fold": "01_model",
    "moments": "03_moments",
    "chain": "04_chain_equations",
    "em": "07_em",
    "shadows": "18_unknown_angles",
}
OUTSIDE = """live => [...live.querySelectorAll('*:not(.visually-hidden)')].filter(part => {
    const [own, box] = [part.getBoundingClientRect(), live.getBoundingClientRect()];
    return own.width && (own.left < box.left || own.right > Math.min(box.right, innerWidth));
}).map(part => part.outerHTML)"""
COLOURS = "all => all.map(part => getComputedStyle(part).color)"


def numbers(figure):
    text = figure.locator(".report").inner_text().replace("−", "-")
    return np.array(re.findall(r"-?\d+(?:\.\d+)?", re.sub(r"(?<=\d),(?=\d)", "", text)), float)


def slide(figure, name, keys):
    for key in keys:
        figure.get_by_role("slider", name=name, exact=True).press(key)


def press(figure, name):
    tap(figure.get_by_role("button", name=name))


def says(figure, words):
    expect(figure.locator(".report")).to_contain_text(re.compile(words))


def contrast(one, other):
    """The ratio of two colours' luminances, as WCAG 2 defines it."""
    rgb = np.array([re.findall(r"\d+", colour)[:3] for colour in (one, other)], float) / 255
    linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    luminances = linear @ [0.2126, 0.7152, 0.0722] + 0.05
    return luminances.max() / luminances.min()


@pytest.fixture
def live(visit):
    """Open a figure on the narrowest phone, and check what every one of them must have."""

    def open_figure(name):
        page = visit(f"book/{CHAPTER[name]}.html", NARROWEST)
        figure = page.locator(f"#fig-live-{name}")
        expect(figure.get_by_role("group", name=re.compile(".{30}"))).to_be_visible()
        expect(figure.locator("img")).to_be_hidden()
        expect(figure.locator(".caption-number")).to_have_text(re.compile(r"Fig\. \d+\.\d"))
        expect(figure.locator(".hint")).to_contain_text("Try it")
        expect(figure.get_by_role("status")).not_to_be_empty()
        for role in "slider", "button", "img", "application":
            named = figure.get_by_role(role, name=re.compile(r"\w"))
            assert named.count() == figure.get_by_role(role).count()
        for control in figure.locator("input, button").all():
            assert min(control.bounding_box()[side] for side in ("width", "height")) >= 32
        assert figure.locator(".live").evaluate(OUTSIDE) == []
        for theme in "dark", "light":
            set_theme(page, theme)
            ground = page.locator("body").evaluate("b => getComputedStyle(b).backgroundColor")
            colours = set(figure.locator(".panel :is(g, p, td)").evaluate_all(COLOURS))
            assert all(contrast(colour, ground) >= 3 for colour in colours)
        return figure

    return open_figure


def test_every_script_has_a_figure_here():
    assert {path.stem for path in (BOOK / "static/live/figures").iterdir()} == set(CHAPTER)


def test_aligning_fails_as_the_noise_rises_and_em_holds(live):
    figure = live("aligning")
    says(figure, "Settled")
    assert numbers(figure)[:2].max() <= 0.03
    slide(figure, "noise σ", ["End", "ArrowLeft", "ArrowLeft"])
    says(figure, r"aligning: 0\.3.*Settled")
    assert numbers(figure)[1] < 0.15


def test_a_drawn_signal_and_its_reflection_fold_alike(live):
    figure, theta = live("fold"), running_signal(13, rng=0)

    def check(shift):
        (one, *fold), (minus, other, *mirrored) = np.split(numbers(figure), [7])
        assert (one, minus, other) == (shift, -shift, -shift % 13) and fold == mirrored
        assert np.allclose(fold, pm.projected_orbit(theta)[shift], atol=0.03)

    check(3)
    pad = figure.get_by_role("slider", name="The signal")
    for key in "ArrowRight", "ArrowRight", *["ArrowDown"] * 4:
        pad.press(key)
    theta[2] -= 0.2
    expect(pad).to_have_attribute("aria-valuetext", "entry 2 is 0.18")
    check(3)

    pad.scroll_into_view_if_needed()
    box, dot = pad.bounding_box(), pad.locator(".truth circle").nth(9).bounding_box()
    tap(pad, position={"x": dot["x"] + dot["width"] / 2 - box["x"], "y": 2})
    theta[9] = 1
    slide(figure, "shift ℓ", ["ArrowRight"])
    check(4)
    press(figure, "Reset")
    theta = running_signal(13, rng=0)
    check(4)


@chromium_only
def test_a_finger_draws_a_whole_stroke_and_does_not_scroll_the_page(visit):
    page = visit("book/01_model.html", NARROWEST)
    pad = page.get_by_role("slider", name="The signal")
    pad.evaluate("pad => pad.scrollIntoView({block: 'center', behavior: 'instant'})")
    box, touch = pad.bounding_box(), page.context.new_cdp_session(page)
    for kind, across, down in ("touchStart", 0.05, 0.9), ("touchMove", 0.99, 0.01):
        point = {"x": box["x"] + across * box["width"], "y": box["y"] + down * box["height"]}
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    expect(pad).to_have_attribute("aria-valuetext", "entry 12 is 1.00")
    heights = pad.locator(".truth circle").evaluate_all("all => all.map(c => c.cy.baseVal.value)")
    assert np.all(np.diff(heights)[1:-1] < 0) and pad.bounding_box() == box


def test_a_phase_moves_only_the_third_moment_and_a_magnitude_the_second_too(live):
    figure = live("moments")
    says(figure, "First moment: not moved. Second: not moved. Third: not moved")
    slide(figure, "phase", ["ArrowRight"])
    says(
        figure,
        re.escape("not moved. Third: moved at (1,1,2) (1,2,3) (2,2,4) (2,3,5) (2,4,6) (2,5,6)."),
    )
    press(figure, "Reset")
    slide(figure, "frequency k", ["End"])
    slide(figure, "magnitude", ["Home"])
    says(
        figure,
        re.escape("not moved. Second: moved at (6,6). Third: moved at (1,5,6) (1,6,6) (2,4,6)"),
    )


def test_only_the_true_branch_and_its_mirror_image_pass(live):
    figure = live("chain")
    says(figure, "fails d₂, d₃, d₅")
    press(figure, "Sign 3")
    says(figure, r"fails d₅\. Its orbit error is 0\.[1-9]")
    figure.get_by_role("button", name="Sign 6").press("Enter")
    says(figure, "Every equation holds. Its orbit error is 0.00")
    press(figure, "A random signal")
    reports = figure.evaluate(  # a Gray code visits each branch, with one flip at a time
        """figure => Array.from({length: 64}, (_, i) => {
            const flip = Math.min(5, Math.log2((i + 1) & -(i + 1)));
            figure.querySelectorAll('.signs button')[flip].click();
            return figure.querySelector('.report').textContent;
        })"""
    )
    passed = [report for report in reports if "holds" in report]
    assert passed == ["Every equation holds. Its orbit error is 0.00."] * 2


def test_em_runs_from_a_random_start_to_the_signal(live):
    figure = live("em")
    says(figure, "Iteration 0")
    _, error, likelihood = numbers(figure)
    press(figure, "Run")
    says(figure, "Settled")
    assert numbers(figure)[1] < 0.05 < 0.3 < error and numbers(figure)[2] > likelihood

    slide(figure, "noise σ", ["End"])
    says(figure, r"Iteration [1-9]\.")
    press(figure, "Pause")
    paused = numbers(figure)[0]
    figure.page.wait_for_timeout(600)
    assert numbers(figure)[0] == paused
    press(figure, "Go on")
    says(figure, rf"Iteration (?!{paused:.0f}\.)\d")


def test_the_page_has_its_turn_in_the_middle_of_long_work(visit):
    turns = visit("book/07_em.html").evaluate(
        """() => new Promise(done => {
            let [turns, seen] = [0, new Set()];
            const other = setInterval(() => turns++);
            function* work() {
                for (const end = performance.now() + 500; performance.now() < end; ) {
                    yield void seen.add(turns);
                }
                clearInterval(other);
                done(seen.size);
            }
            controls.runner().start(work());
        })"""
    )
    assert turns > 1


def test_a_shape_needs_its_angles_unless_it_is_a_dot_on_the_axis(live):
    figure = live("shadows")
    says(figure, "Relative error")
    known, shuffled = numbers(figure)
    assert known < 0.15 and shuffled > 0.6
    pad = figure.get_by_role("application")
    press(figure, "Clear")
    says(figure, "empty")
    pad.press(" ")  # a dot on the axis
    says(figure, "Relative error")
    assert numbers(figure).max() < 0.3
    press(figure, "Eraser")
    pad.press(" ")
    says(figure, "empty")
    press(figure, "Clear")  # which puts the eraser away
    tap(pad, position={"x": 40, "y": 40})
    says(figure, "Relative error")
    assert numbers(figure)[1] > 0.9 > 0.3 > numbers(figure)[0]
    slide(figure, "projections", ["Home"])
    says(figure, r"known: (\S+)\. Shuffled: \1")


@chromium_only
def test_a_still_picture_stands_in_without_scripts_and_in_print(browser, site, visit):
    page = browser.new_page(java_script_enabled=False)
    for name, chapter in CHAPTER.items():
        page.goto(f"{site.address}book/{chapter}.html")
        expect(page.locator(f"#fig-live-{name} img")).to_be_visible()
    page.close()
    page = visit("book/04_chain_equations.html")
    page.emulate_media(media="print")
    try:
        expect(page.locator("#fig-live-chain img")).to_be_visible()
        expect(page.locator("#fig-live-chain .live")).to_be_hidden()
    finally:
        page.emulate_media(media="null")


def test_a_figure_is_live_on_a_page_opened_from_disk(browser, site):
    page = browser.new_page()
    page.goto((site.folder / "book/04_chain_equations.html").as_uri())
    says(page.locator("#fig-live-chain"), "This branch fails")
    page.close()
