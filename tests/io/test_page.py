"""The report in a real browser."""

import re
import shutil
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rotsparse as rs
from rotsparse._io.report import page as report
from rotsparse._io.report import panel
from rotsparse._model.diagnostics import lies_far_outside
from tests import models

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
BLANK = "R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw=="  # a picture of one pixel
WITHIN = "Within the range of the runs."
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="chromium is not on the PATH")]


@cache
def rendered(model, results=()):
    """Without plots, and with rough statistics: those take most of the time, and have tests of their own."""
    with (
        patch.object(report, "_picture", return_value=BLANK),
        patch("rotsparse._statistics.response.BUDGET", 1e6),
    ):
        return report.render(model, results=results)


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-background-networking"])


@pytest.fixture(scope="module")
def tab(browser):
    """One page for all the tests, since each new one starts a process, and the list of its events."""
    events, page = [], browser.new_context(offline=True).new_page()
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: events.append(str(event)))
    page.on("request", lambda request: events.append(request.url))
    return page, events


@pytest.fixture
def opened(tab, tmp_path_factory):
    """Opens a model's report. In the end it must have logged nothing, shown no dialog and asked for no other file."""
    page, events = tab
    events.clear()

    def open_report(model, width=1100, results=()):
        (path := tmp_path_factory.mktemp("page") / "report.html").write_text(rendered(model, results), "utf-8")
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(media="screen")
        page.goto(path.as_uri())
        events.remove(path.as_uri())
        return settled(page)

    yield open_report
    assert events == []


def settled(page):
    page.wait_for_selector("#cards[aria-busy=false]", state="attached")
    return page


def enter(page, model, row):
    for i, (value, distribution) in enumerate(zip(row.tolist(), model.inputs_.marginals)):
        if isinstance(distribution, rs.Categorical):
            page.select_option(f"#input-{i}", str(int(value)))
        else:
            page.fill(f"#input-{i}", repr(value))


def prediction(page):
    return float(page.get_attribute("#prediction", "data-value"))


def point(page, d):
    return np.array([[float(page.input_value(f"#input-{i}")) for i in range(d)]])


@pytest.mark.parametrize("fitted", models.ALL)
def test_the_panel_gives_what_predict_does(opened, fitted):
    model, X = fitted()
    page, spread = opened(model), model._surrogate.spread
    assert page.inner_text("#place") == WITHIN
    for row, expected in zip(models.coded(model, X[:2]), model.predict(X[:2]).reshape(2, -1)):
        enter(page, model, row)
        for j, value in enumerate(expected):
            if len(expected) > 1:
                page.select_option("#output", str(j))
            assert abs(prediction(page) - value) <= 1e-8 * spread[j]
            assert abs(float(page.inner_text("#prediction")) - value) <= 1e-3 * max(spread[j], abs(value))


def test_the_keyboard_moves_the_prediction_and_the_curves_to_the_edge_and_back(opened):
    model = models.rotated()[0]
    page = opened(model)
    start, first = prediction(page), page.locator(".card").first
    page.focus("#reset")
    for key in ("Tab", "Tab", "ArrowRight"):
        page.keyboard.press(key)
    assert start != prediction(page) == pytest.approx(model.predict(point(page, 3))[0], abs=1e-12)
    curve = settled(page).locator(".curve").last.get_attribute("d")
    page.keyboard.press("End")
    assert settled(page).locator(".curve").last.get_attribute("d") != curve
    first.locator("[type=number]").fill("1000")
    assert first.locator("label").inner_text() in page.inner_text("#place") and "outside" in first.inner_text()
    page.press("#reset", "Enter")
    assert prediction(page) == start and page.inner_text("#place") == WITHIN and "outside" not in first.inner_text()


def test_a_curve_is_the_model_along_its_input(opened):
    model = models.rotated()[0]
    card = (page := opened(model)).locator("[data-input='2']")
    drawn = np.array(re.findall(r"([\d.]+) ([\d.]+)", card.locator(".curve").get_attribute("d")), float)
    X = point(page, 3).repeat(len(drawn), axis=0)
    ends = [card.locator("[type=range]").press(key) or point(page, 3)[0, 2] for key in ("Home", "End")]
    X[:, 2] = np.interp(drawn[:, 0], drawn[[0, -1], 0], ends)
    assert np.corrcoef(-drawn[:, 1], model.predict(X))[0, 1] > 0.9999


def test_a_combination_that_no_run_has_is_marked(opened):
    model = models.rotated()[0]  # its first two inputs go together
    enter(page := opened(model), model, np.array([2.0, 1.0, 3.0]))
    assert "none combines" in page.inner_text("#place")


def test_a_point_without_a_value_says_so(opened):
    page = opened(models.polynomial()[0])
    page.select_option("#output", "1")
    for text, words in (("-1", "has no value"), ("", "needs a number")):
        page.fill("#input-0", text)
        assert settled(page).inner_text("#prediction") == "none" and words in page.inner_text("#place")


def test_names_stay_text_and_the_page_fits_a_phone_and_paper(opened):
    page = opened(models.polynomial()[0], width=320)
    assert page.text_content("[for=input-1]") == page.text_content("#input-2 > :last-child") == models.HOSTILE
    assert page.locator("[onerror]").count() == 0 and "onerror" in page.inner_text("#summary")
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    assert "is constant up to rounding" in page.inner_text("#summary")
    page.emulate_media(media="print")
    assert page.is_visible("#prediction") and page.is_visible("#input-0") and not page.is_visible("#reset")
    assert page.eval_on_selector_all(".scroll", "all => all.every(box => box.scrollHeight <= box.clientHeight)")


def test_hundreds_of_inputs_come_by_importance_and_can_be_found(opened, rng):
    X = pd.DataFrame(rng.standard_normal((60, 300))).add_prefix("v")
    model = rs.RotatedSparsePCE(degree=1, n_rotations=0, inputs="normal", cv=2).fit(X, 3 * X["v200"] + X["v7"])
    page = opened(model)
    assert page.locator(".card label").all_inner_texts()[:2] == ["v200", "v7"] and page.locator(".card").count() == 12
    page.click("#more")
    assert page.locator(".card").count() == 24 and page.locator(".card input:focus").count() == 1
    page.fill("#find", "V200")
    page.fill("#input-200", "1")
    assert page.locator(".card").count() == 1 and prediction(page) == pytest.approx(3, abs=1e-3)


def test_a_model_that_is_too_large_offers_some_outputs(opened, rng, monkeypatch):
    monkeypatch.setattr(panel, "MOST_NUMBERS", 10)
    X = rng.standard_normal((30, 2))
    model = rs.RotatedSparsePCE(degree=1, n_rotations=0, cv=2).fit(X, X @ rng.standard_normal((2, 8)))
    page = opened(model)
    page.select_option("#output", "5")
    assert page.locator("#output option").count() == 6 and "6 of its outputs" in page.inner_text("#panel")
    assert_allclose(prediction(page), model.predict(point(page, 2))[0, -1], atol=1e-12)


def test_a_model_without_its_runs_has_a_report(opened, tmp_path):
    model, X = models.rotated()
    rs.save(model, tmp_path / "model.json", runs=False)
    assert report.render(shared := rs.load(tmp_path / "model.json")).count("<img") == 5
    enter(page := opened(shared), shared, X[0])
    assert prediction(page) == pytest.approx(model.predict(X)[0], abs=1e-12) and "no run" in page.inner_text("footer")


@cache
def noisy_line():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (60, 2)) * [1e-9, 0.01] - [1.234e-7, 98765.4321]
    return rs.AutoPCE().fit(X, (X[:, 0] + 1.234e-7) * 1e9 + 0.3 * rng.standard_normal(60))


@pytest.mark.parametrize("width", [360, 1100])
def test_a_band_surrounds_each_curve_and_no_box_clips_its_digits(opened, width):
    page = opened(noisy_line(), width)
    card = page.locator("[data-input='0']")
    curve = card.locator(".curve").evaluate("p => [p.getBBox().x + p.getBBox().width / 2, p.getBBox().height]")
    inside = "(path, x) => [...Array(200).keys()].filter(y => path.isPointInFill(new DOMPoint(x, y))).length"
    # The curve rises by two, and 90% of the errors lie within ±0.5.
    assert card.locator(".band").evaluate(inside, curve[0]) / curve[1] == pytest.approx(0.5, rel=0.3)
    assert "R²" in page.inner_text("body")
    card.locator("[type=range]").press("ArrowRight")
    boxes = settled(page).locator(".card input:not([type=range])")
    assert boxes.evaluate_all("boxes => boxes.map(box => box.scrollWidth <= box.clientWidth)") == [True, True]


@pytest.mark.parametrize("width", [1280, 360])
def test_a_report_opens_with_its_answers_and_its_curve_follows_the_inputs_after_back(browser, tmp_path, width):
    model = models.linear_curve()[0]
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.on("pageerror", lambda error: pytest.fail(str(error)))
    (path := tmp_path / "report.html").write_text(with_answers(), "utf-8")
    page.goto(path.as_uri())
    assert page.locator("h2").all_inner_texts()[:2] == ["The probability that gap is above 1", "The Pareto front"]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    before = settled(page).get_attribute("#whole .curve", "d")
    page.fill("#input-0", "0.8")
    page.fill("#input-1", "-0.4")
    assert page.get_attribute("#whole .curve", "d") != before and prediction(page) == pytest.approx(1.3)
    (tmp_path / "other.html").write_text("Another page")
    page.goto((tmp_path / "other.html").as_uri())
    page.go_back()
    assert prediction(settled(page)) == pytest.approx(model.predict(point(page, 2))[0, 30])
    page.close()


@cache
def with_answers():
    model = models.linear_curve()[0]
    front = rs.pareto_front(model, {"gap": "maximum", "v_0.5": "minimum"}, n_points=8)
    return report.render(model, results=[rs.exceedance_probability(model.select_output("gap"), 1), front])


def test_a_mesh_is_mapped_and_a_field_has_no_card_for_each_point(opened):
    model = models.plate()[0]
    page = opened(model)
    assert page.is_visible("#whole canvas") and prediction(page) == pytest.approx(model.predict(point(page, 2))[0, 21])
    assert opened(models.through_a_medium()[0]).locator(".card label").all_inner_texts() == ["load"]


def test_the_band_is_given_in_numbers_and_widens_beyond_the_runs(opened):
    model, X = models.two_fidelities()
    page, widths = opened(model), []
    for row in (X[0], np.array([3.0, 1.5])):
        enter(page, model, row)
        widths.append(np.ptp(np.array(re.findall(r"(?:from|to) (\S+)", page.inner_text("#error")), float)))
    with pytest.warns(rs.SurrogateWarning, match="outside"):
        expected = np.ptp(model.predict_interval([[3.0, 1.5]]))
    assert widths[0] < widths[1] / 3 and 0.5 < widths[1] / expected < 2


def test_the_panel_tells_of_levels_that_no_run_combines_and_steps_by_the_range(opened, rng):
    X = pd.DataFrame({"gap": rng.uniform(-0.01, 0.01, 45), "a": list("ppq") * 15, "b": list("uvv") * 15})
    model = rs.AutoPCE(cv=2).fit(X, 100 * X["gap"] + (X["a"] == "p") + 2 * (X["b"] == "u"))
    page = opened(model)
    page.fill("#input-0", "0")
    page.press("#input-0", "ArrowUp")
    assert 0 < float(page.input_value("#input-0")) <= 0.001
    page.select_option("#input-1", label="q")
    page.select_option("#input-2", label="u")
    assert "no run combines a = q with b = u" in page.inner_text("#place")


@cache
def many_outputs():
    X = np.random.default_rng(0).standard_normal((60, 22))
    return rs.AutoPCE(inputs="normal", cv=2).fit(X, X + X[:, :1] * 1e-3)


def test_every_output_is_within_reach_and_a_changed_input_stays_in_view(opened):
    page = opened(many_outputs(), width=360)
    target = page.locator("nav a", has_text="y11").first.get_attribute("href")
    errors, figures = (page.locator(f"{target} ~ {part}").first for part in (".scroll", ".figures"))
    assert errors.locator("td").first.inner_text() == "y11" and "error" in errors.inner_text()
    assert figures.locator("td").first.inner_text() == "x11" and figures.locator("img").count() == 2
    page.select_option("#output", "21")
    page.fill("#input-21", "1")
    page.select_option("#output", "0")
    assert page.is_visible("#input-21")


def test_no_cell_covers_another_in_a_table_that_is_scrolled(opened):
    box = opened(many_outputs(), width=360).locator(".scroll").first
    overlaps = """box => {
      box.scrollTo(70, 45);
      const cells = [...box.querySelectorAll("th, td")].map(cell => cell.getBoundingClientRect());
      const meet = (a, b) => a !== b && a.left + 1 < b.right && b.left + 1 < a.right
        && a.top + 1 < b.bottom && b.top + 1 < a.bottom;
      return [box.scrollLeft, box.scrollTop, cells.filter(a => cells.some(b => meet(a, b))).length];
    }"""
    assert box.evaluate(overlaps) == [70, 45, 0]


@cache
def circuit():
    """A linear model of a waveform of microseconds and of two numbers, with its answers."""
    inputs = rs.Inputs(
        {"R": stats.uniform(1, 1), "C": stats.uniform(1e-6, 1e-6), "L": stats.uniform(), "V": stats.uniform()}
    )
    X, t = inputs.sample(30), np.linspace(0, 2e-5, 21)
    R, C, L, V = X.T
    y = {"v": np.outer(1e6 * C + 0.1 * R, t / 2e-5), "gain": R + 1e6 * C, "loss": R / 3 + 2e6 * C + L + V}
    model = rs.AutoPCE(inputs=inputs, coordinates=t, cv=2).fit(X, y)
    risk = rs.failure_probability(model, {"gain": (2.75, None), "v": (None, 1.875)}, confidence=0.8)
    return model, (risk, rs.pareto_front(model, {"gain": "maximum", "loss": "minimum"}, n_points=14))


@pytest.fixture
def with_circuit(opened):
    model, results = circuit()
    return opened(model, 360, results)


def test_a_probability_is_a_sentence_with_its_limits_and_its_level(with_circuit):
    words = with_circuit.locator(".answer p").first.inner_text()
    chance = re.search(r"that gain is below 2.75, or v is above 1.875 anywhere is (0\.\d+).* 80% interval", words)[1]
    assert float(chance) == pytest.approx(circuit()[1][0].probability, rel=0.05)


def test_a_front_is_explained_and_has_all_its_points_in_sensible_digits(with_circuit):
    front, section = circuit()[1][1], with_circuit.locator(".answer").last
    assert "high gain and low loss" in section.inner_text() and "gain on the horizontal axis" in section.inner_text()
    cells = np.array([row.split("\t") for row in section.locator("tbody tr").all_inner_texts()], float)
    assert len(front.y) > 12 and "to_frame" not in section.inner_text()
    assert_allclose(cells, np.hstack([front.y, front.x.astype(float)]), rtol=1e-3)


def test_the_verdict_on_a_point_is_that_of_predict(with_circuit):
    model, (_, front) = circuit()
    X = np.array([*front.x[[0, -1]], [1, 1e-6, 0, 0], [2, 2e-6, 1, 1], [2, 1.2, 1, 1], [-9, 1e-6, 0, 0]], float)
    is_far = []
    for row in X:
        enter(with_circuit, model, row)
        is_far.append("guess" in with_circuit.inner_text("#place"))
    assert is_far == lies_far_outside(model._quantity, X).tolist() == [False] * 4 + [True] * 2


def test_a_half_typed_value_leaves_no_trace_on_a_curves_scale(with_circuit):
    page, curve = with_circuit, with_circuit.locator("#whole .curve")
    first = curve.get_attribute("d")
    page.fill("#input-1", "")
    page.locator("#input-1").press_sequentially("1.2e-6")
    assert curve.get_attribute("d") != first
    assert curve.bounding_box()["height"] > page.locator("#whole svg").bounding_box()["height"] / 3
    page.click("#reset")
    assert curve.get_attribute("d") == first


def test_a_curve_has_axes_a_labelled_slider_and_errors_by_coordinate(with_circuit):
    page = with_circuit
    page.get_by_label("Point to read out").press("End")
    here = np.array(re.findall(r"[\d.]+", page.get_attribute("#whole .here", "d"))[:2], float)
    read = []
    for axis, key, place in zip(("across", "up"), "xy", here + [0, 4]):  # a label's baseline lies below its line
        ticks = page.eval_on_selector_all(
            f".{axis}", f"all => all.map(t => [+t.getAttribute('{key}'), +t.textContent])"
        )
        read.append(np.polyval(np.polyfit(*np.transpose(ticks), 1), place))
    assert_allclose(read, [2e-5, prediction(page)], rtol=0.01)
    assert page.locator("td", has_text="v at 2e-05").first.is_visible()


def test_on_a_phone_the_curve_stays_in_view_of_the_last_input(with_circuit):
    slider = with_circuit.locator(".card [type=range]").last
    slider.press("ArrowRight")
    curve, control = with_circuit.locator("#whole").bounding_box(), slider.bounding_box()
    assert 0 <= curve["y"] < curve["y"] + curve["height"] <= control["y"] <= 800 - control["height"]
