"""The report in a real browser."""

import re
import shutil
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rotsparse as rs
from rotsparse._io.report import page as report
from rotsparse._io.report import panel
from tests import models

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
BLANK = "R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw=="  # a picture of one pixel
WITHIN = "Within the range of the runs."
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on the PATH")


@cache
def rendered(model):
    """Without plots, and with rough statistics: those take most of the time, and have tests of their own."""
    with (
        patch.object(report, "_picture", return_value=BLANK),
        patch("rotsparse._analysis.statistics.response.BUDGET", 1e6),
    ):
        return report.render(model)


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-background-networking"])


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a model's report. In the end it must have logged nothing, shown no dialog and asked for no other file."""
    events, context = [], browser.new_context(offline=True)

    def open_report(model, width=1100):
        (path := tmp_path / "report.html").write_text(rendered(model), "utf-8")
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda event: events.append(str(event)))
        page.on("request", lambda request: request.url == path.as_uri() or events.append(request.url))
        page.goto(path.as_uri())
        return settled(page)

    yield open_report
    context.close()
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


@pytest.mark.parametrize("width", [360, 1100])
def test_a_band_surrounds_each_curve_and_no_box_clips_its_digits(opened, rng, width):
    X = rng.uniform(-1, 1, (60, 2)) * [1e-9, 0.01] - [1.234e-7, 98765.4321]
    y = (X[:, 0] + 1.234e-7) * 1e9 + 0.3 * rng.standard_normal(60)
    page = opened(rs.AutoPCE().fit(X, y), width)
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


def test_every_output_is_within_reach_and_a_changed_input_stays_in_view(opened, rng):
    X = rng.standard_normal((60, 22))
    page = opened(rs.RotatedSparsePCE(degree=1, n_rotations=0, cv=2).fit(X, X + X[:, :1] * 1e-3), width=360)
    target = page.locator("nav a", has_text="y11").first.get_attribute("href")
    assert "x11" in page.locator(f"{target} ~ .scroll").first.inner_text()
    page.select_option("#output", "21")
    page.fill("#input-21", "1")
    page.select_option("#output", "0")
    assert page.is_visible("#input-21")
    assert (
        page.locator(".scroll tbody tr > :first-child").first.evaluate("c => getComputedStyle(c).position") == "sticky"
    )
