"""The report, and the explorer on models unlike the book's."""

import pytest
from examples import closed_sir

import malaria
from malaria import Model


def show(page, tmp_path, model):
    malaria.analyse(model).write_report(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    return page.evaluate("document.querySelector('.malaria-explorer').result")


def test_text_from_a_model_stays_text(page, tmp_path, ross):
    words = "</script><img src=x onerror='window.ran=1'> $\\bad{$ `${window.ran=1}` <!--"
    parameters = {**ross.parameters, "a": {"value": 0.3, "description": words, "unit": words}}
    show(
        page,
        tmp_path,
        ross.replace(
            name=words, time_unit=words, parameters=parameters, scenarios={words: {}}, populations={words: ["x"]}
        ),
    )
    assert page.inner_text("h1") == words and words in page.inner_text(".control[data-name='a']")
    assert page.evaluate("window.ran") is None and page.locator("img[src=x]").count() == 0
    assert page.locator("math msqrt").first.bounding_box()["height"] > 20 and "\\sqrt" in page.text_content("body")
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 375")


def test_names_that_javascript_uses(page, tmp_path, reader):
    model = Model(
        {"x": "constructor*x*(1 - x) - __proto__*x - Math*x"},
        parameters={"constructor": 6, "__proto__": 1, "Math": 1},
        infected=["x"],
    )
    assert show(page, tmp_path, model)["r0"] == pytest.approx(3)
    reader.enter("__proto__", "2")
    assert "R₀ = 2" in page.inner_text(".readout")


def test_a_solver_failure_is_said(page, reader):
    reader.open(malaria.explore(Model({"x": "k*x^2 - x"}, parameters={"k": 0.1}, initial={"x": 1})))
    reader.enter("k", "5")
    assert "solver failed" in reader.text("problem") and page.locator(".charts svg").count() == 0


def test_a_closed_population_and_a_short_pulse(page, tmp_path):
    assert show(page, tmp_path, closed_sir())["r0"] == pytest.approx(2.5)
    seasonal = Model(
        {"x": "cos(t)*x - k*x + piecewise(1e4, and(t > 3, t < 3.0001), 0)"}, parameters={"k": 0.5}, initial={"x": 1}
    )
    run = show(page, tmp_path, seasonal)["run"]
    assert run["states"][-1][0] == pytest.approx(seasonal.simulate(run["times"][-1]).final["x"], rel=1e-3)


def test_a_report_is_accessible(page, tmp_path, ross, accessibility):
    show(page, tmp_path, ross)
    page.click("text=The whole proof in LaTeX")
    assert "\\begin{" in page.inner_text("details[open] pre")
    page.click("text=Pin this run")
    page.click("text=Copy link")
    assert accessibility(page) == []
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 375")
    page.evaluate("document.querySelector('img').removeAttribute('alt')")  # to see that the check can fail
    assert [found.split(":")[0] for found in accessibility(page)] == ["image-alt"]


def test_the_report_of_a_campaign_shows_no_constant_r0(page, tmp_path, ross):
    model = ross.replace(events={"treatment": {"at": 30, "every": 60, "set": {"x": "x/5"}}})
    assert show(page, tmp_path, model)["r0"] == pytest.approx(model.r0_value()) != ross.r0_value()
    assert "with treatment repeated" in page.inner_text(".readout") and "Bifurcation diagram" not in page.inner_text(
        "body"
    )


def test_a_report_fits_a_phone_and_paper(page, tmp_path):
    losses = {f"loss_{k}": 0.01 for k in range(16)}
    rates = " - ".join(f"{name}*x" for name in losses)
    show(page, tmp_path, Model({"x": f"b*x*(1 - x) - {rates}"}, parameters={"b": 1, **losses}, infected=["x"]))
    equation = page.locator(".equation", has_text="dxdt").last.locator(".wide")
    text = equation.text_content()
    scrolling = """[...document.querySelectorAll(".wide, .lines")]
        .filter((node) => node.scrollWidth > node.clientWidth + 2).map((node) => node.textContent)"""
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate(scrolling) == []
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 375")
    assert equation.evaluate("node => node.scrollWidth <= node.clientWidth + 2 && node.clientHeight > 100")
    assert equation.text_content() == text
