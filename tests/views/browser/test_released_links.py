"""Links that a released explorer wrote still bring back what they held."""

from pathlib import Path

import pytest

import malaria

LINK = Path(__file__).parents[2] / "released/version2/link.txt"


def test_a_link_of_format_version_2_opens_whole(reader, page):
    model = malaria.load("inaba2003").replace(scenarios={"mild": {"parameters": {"gamma": 0.001}}})
    explorer = malaria.explore(model, ["gamma", "alpha"], vary="alpha", until=20000)
    result = reader.open(explorer, query=LINK.read_text().strip())
    assert "cannot use" not in reader.text("said")
    assert result["r0"] == pytest.approx(model.scenario("mild").at(alpha=0.003).r0_value())
    assert result["run"]["times"][-1] == 9000
    assert result["run"]["states"][0] == pytest.approx([681.6, 318.4, 3715, 1285])
    assert "R₀ = 0.92195" in reader.text("pins")
    assert page.get_by_label("show the uninfected too").is_checked()
    assert page.get_by_role("checkbox", name="diagram against").is_checked()
