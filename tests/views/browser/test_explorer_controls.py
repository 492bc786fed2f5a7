"""What a class does with an explorer: click, pin, send a link, and save."""

import csv
import xml.etree.ElementTree as ET

import pytest
from examples import closed_sir, sir

import malaria
from malaria import Model


@pytest.fixture(scope="module")
def inaba():
    model = malaria.load("inaba2003").replace(scenarios={"mild": {"parameters": {"gamma": 0.001}}})
    return malaria.explore(model, ["gamma", "alpha"], vary="alpha", until=20000)


def ticks(page):
    return page.locator(".charts .tick").all_text_contents()


def test_a_click_starts_a_solution_on_either_side_of_a_saddle(reader, page, inaba):
    low, saddle, high = sorted(reader.open(inaba)["equilibria"], key=lambda point: point["x"][1])
    assert [point["stable"] for point in (low, saddle, high)] == [True, False, True]
    assert "a projection of 4 states" in reader.text("plane") and "(hosts)" in reader.text("plane")
    page.locator(".plane").scroll_into_view_if_needed()
    box = page.locator(".plane g .dot[fill=none]").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    S, I, M, V = reader.result["run"]["states"][0]
    assert abs(I - saddle["x"][1]) < 2 and abs(V - saddle["x"][3]) < 20  # a pixel
    assert pytest.approx([1000, 5000]) == [S + I, M + V]
    assert reader.result["run"]["states"][-1] == pytest.approx(low["x"], abs=0.01)
    page.mouse.click(box["x"] + 250, box["y"] - 100)
    assert reader.result["run"]["states"][-1] == pytest.approx(high["x"], rel=1e-4)
    assert page.locator(".plane g path[stroke-width='0.8']").count() == 2  # the earlier runs stay


def test_the_keyboard_starts_a_solution_and_chooses_the_plane(reader, page):
    reader.open(malaria.explore(sir(), ["b"], plane=("I", "S")))
    assert "projection" not in reader.text("plane")
    page.focus(".control[data-name='time-span'] input[type=text]")
    for key in ["Tab", "Enter"]:
        page.keyboard.press(key)
    S, I = reader.result["run"]["states"][0]
    for key in ["ArrowLeft"] * 5 + ["ArrowUp", "Enter"]:
        page.keyboard.press(key)
    assert reader.result["run"]["states"][0] == pytest.approx([1.1 * S, I / 2], rel=1e-3)
    assert reader.text("said").startswith("Started at I = ")
    page.get_by_role("combobox", name="across").select_option("S")
    assert "S across and I up" in page.get_attribute(".plane svg", "aria-label")


def test_a_start_with_another_total_is_not_passed_off_as_the_same_model(reader):
    explorer = malaria.explore(closed_sir())
    reader.open(explorer, query="?model.start-S=500&model.start-R=499")
    assert "another conserved total" not in reader.text("notes")
    reader.open(explorer, query="?model.start-S=500")
    assert "another conserved total" in reader.text("notes")


def test_axes_hold_still_while_a_slider_moves(reader, page, inaba):
    reader.open(inaba)
    before, curves = ticks(page), page.inner_html(".charts")
    page.locator("[data-name=gamma] [type=range]").hover()
    box = page.locator("[data-name=gamma] [type=range]").bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"], box["y"], steps=3)
    assert reader.result["p"][4] == 0 and ticks(page) == before and page.inner_html(".charts") != curves
    page.mouse.up()
    page.wait_for_function("!document.querySelector('.malaria-explorer').result.draft")
    grown = ticks(page)
    reader.enter("gamma", 0.009)
    assert ticks(page) == grown != before
    reader.press("Fit axes")
    assert ticks(page) == before


def test_a_slider_over_whole_numbers(reader):
    reader.open(malaria.explore(sir(L=2), {"L": range(1, 101)}))
    assert [reader.slide("L", key) for key in ("ArrowRight", "End", "ArrowLeft")] == [3, 100, 99]


def test_the_diagram_is_against_the_parameter_or_r0(reader, page, inaba):
    reader.open(inaba)
    assert "α (1/day)" in reader.text("chart").replace("\u200b", "") and "0.004" in ticks(page)
    assert page.locator("[data-name=alpha] math mi").text_content() == "α"
    page.get_by_role("checkbox", name="diagram against").check()
    assert "against R0" in page.get_attribute(".chart svg", "aria-label") and "0.004" not in ticks(page)


def test_a_link_brings_back_each_explorer_with_its_pins(reader, page, inaba):
    other = malaria.explore(sir(), ["b"])
    reader.open(inaba, inaba, other, query="?mine=1#top")
    reader.press("Pin this run")
    page.select_option(".scenario", "mild")
    reader.enter("alpha", 0.003)
    page.locator(".plane").first.click()
    page.get_by_label("show the uninfected too").first.check()
    page.locator("[data-name=alpha] [type=text]").nth(1).fill("0.001")
    page.keyboard.press("Enter")
    reader.press("Fit axes")
    page.wait_for_function("location.search.includes('-2.alpha=0.001') && location.search.includes('show-all')")
    assert "mine=1" in page.url and page.url.endswith("#top") and "model." not in page.url
    results, pins = reader.results, reader.text("pins")
    assert "R₀ = 0.92195" in pins and "γ = 0.009" in pins
    for chart in page.locator(".charts").first.locator(".chart").all():  # in the key, and on a curve
        assert "pin 1" in chart.text_content() and chart.locator(".pin-number").count() >= 2
    reader.press("Copy link")
    link = reader.text("said code")
    page.goto("about:blank")
    page.goto(link)
    assert reader.results == results and reader.text("pins") == pins
    assert page.get_by_label("show the uninfected too").first.is_checked()
    assert page.locator(":target").get_attribute("class").startswith("malaria-explorer")
    reader.press("Remove pin 1")
    assert reader.text("pins") == ""


def test_a_bad_address_is_harmless(reader, inaba):
    plain = reader.open(inaba)
    bad = "gamma=-1 alpha=%E0%A4%A mu_1=5 gone=1 time-span=0 scenario-name=old start-I=NaN phase-plane=I+I __proto__=1"
    assert reader.open(inaba, query="?" + "&".join(f"inaba-2003.{part}" for part in bad.split())) == plain
    assert "cannot use part of the page's address: gamma, alpha, mu_1" in reader.text("said")
    assert reader.open(inaba, query="?inaba-2003.gone=1&inaba-2003.gamma=0")["r0"] > 2
    assert reader.open(inaba, query="?inaba-2003.gamma=1e300&inaba-2003.time-span=1e300")["problems"]


def test_data_and_figure_are_saved(reader, page, inaba):
    def saved(button):
        with page.expect_download() as download:
            reader.press(button)
        return download.value.path().read_text(encoding="utf-8")

    reader.open(inaba)
    reader.press("Pin this run")
    reader.enter("gamma", 0.001)
    rows = list(csv.DictReader(saved("Save data").splitlines()))
    for curve, model in (("run", inaba.model.at(gamma=0.001)), ("pin 1 run", inaba.model)):
        last = [row for row in rows if row["curve"] == curve][-1]
        assert float(last["I"]) == pytest.approx(model.simulate(float(last["t"])).final["I"], rel=1e-5)
        assert float(last["R0"]) == pytest.approx(model.r0_value())
    for row in (row for row in rows if row["stability"]):
        x, p = ([float(row[name]) for name in names] for names in (model.states, model.parameters))
        assert model.system.function()(x, 0, p) == pytest.approx([0] * 4, abs=1e-3)
    figure = ET.fromstring(saved("Save figure"))
    assert len(figure.findall("{http://www.w3.org/2000/svg}svg")) == 4
    assert "Pin 1; γ = 0.009" in "".join(figure.itertext()).replace("\u200b", "")


def test_a_scenario_has_its_own_constants_and_totals(reader, page):
    model = Model(
        {"S": "-b*S*I/N + g*I", "I": "b*S*I/N - g*I"},
        parameters={"b": 0.3, "g": 0.1},
        infected=["I"],
        initial={"S": 99, "I": 1},
        at_start={"N": "S + I"},
        scenarios={"town": {"initial": {"S": 999}}},
    )
    reader.open(malaria.explore(model, until=500))
    page.select_option(".scenario", "town")
    found = reader.result
    assert found["r0"] == pytest.approx(3) and "conserved" not in reader.text("notes")
    for x in (found["run"]["states"][-1], found["equilibria"][1]["x"]):
        assert x == pytest.approx([1000 / 3, 2000 / 3])


def test_a_refused_value_is_explained_beside_its_box_and_keeps_the_charts(reader, page):
    parameters = {"beta_h": 0.3, "g": 0.1, "c": {"value": 0.5, "description": "share of people under nets"}}
    model = Model({"x": "beta_h*(1 - c)*x*(1 - x) - g*x"}, parameters=parameters, infected=["x"], initial={"x": 0.1})
    reader.open(malaria.explore(model, ["beta_h", "c"]))
    charts = page.inner_html(".charts")
    for name, text, reason in [
        ("beta_h", "-1", "βh must be at least 0. The charts keep 0.3."),
        ("beta_h", "0x10", "βh must be a number"),
        ("beta_h", "", "βh must be a number"),
        ("beta_h", "1,000", "as 1.000 or as 1000."),
        ("c", "1,5", "c must be at most 1."),
    ]:
        reader.enter(name, text)
        assert reason in reader.text(f"control[data-name={name}] .refusal") and page.inner_html(".charts") == charts
    reader.enter("beta_h", "0,6")
    assert reader.result["r0"] == pytest.approx(3) and reader.text("control[data-name=beta_h] .refusal") == ""
    assert reader.slide("c", "End") == 1 and reader.text("control[data-name=c] .refusal") == ""


def test_the_first_click_after_typing_acts_on_what_was_typed(reader, page, inaba):
    reader.open(inaba)
    reader.enter("gamma", "none")  # mending it will remove a line, and move all that is below
    page.fill("[data-name=gamma] [type=text]", "0.001")
    page.click("text=Copy link", delay=50)
    assert "gamma=0.001" in reader.text("said code")
    page.fill("[data-name=gamma] [type=text]", "0.002")
    page.click(".plane", delay=50)
    assert reader.result["p"][4] == 0.002 and "Started at" in reader.text("said")


def test_a_clicked_start_is_labelled_until_it_is_given_up(reader, page, inaba):
    usual = reader.open(inaba)
    reader.open(inaba, query="?inaba-2003.start-V=600&inaba-2003.start-I=400")
    reader.enter("gamma", 0.001)
    assert "your start, I = 400, V = 600" in reader.text("start") and "your start" in reader.text("plane")
    reader.press("Back to the usual start")
    assert reader.text("start") == "" and reader.result["run"]["states"][0] == usual["run"]["states"][0]


def test_back_and_forward_take_the_explorer_with_them(reader, page, inaba):
    reader.open(inaba)
    page.evaluate("document.body.insertAdjacentHTML('beforeend', '<a href=#top>up</a>')")
    page.fill("[data-name=gamma] [type=text]", "0.001")
    page.click("a")
    reader.enter("gamma", 0.002)
    page.get_by_label("show the uninfected too").check()
    page.wait_for_function("location.search.includes('show-all')")
    for move, gamma, everyone in ((page.go_back, 0.001, False), (page.go_forward, 0.002, True)):
        move()
        page.wait_for_function(f"document.querySelector('.malaria-explorer').result.p[4] === {gamma}")
        assert f"gamma={gamma}" in page.url and page.get_by_label("show the uninfected too").is_checked() == everyone
