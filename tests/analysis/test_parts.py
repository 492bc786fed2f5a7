"""The whole analysis is a list of parts, and no result depends on what was asked before."""

import pytest
from examples import sir

import malaria
from malaria.analysis.steady import equilibria
from malaria.errors import BugWarning, Undecided
from malaria.facade import parts


def test_a_bug_in_a_part_fails_a_test_but_leaves_a_reader_the_other_parts(monkeypatch):
    broken = parts.Part("broken", "No such thing", lambda work: 1 / 0, needs=("threshold",))
    monkeypatch.setattr(parts, "STEADY", (*parts.STEADY[:7], broken))
    with pytest.raises(BugWarning, match="ZeroDivisionError"):
        malaria.analyse(sir())
    with pytest.warns(BugWarning):
        analysis = malaria.analyse(sir())
    assert analysis.threshold.value == pytest.approx(4) and "No such thing: the calculation" in analysis.notes[-1]


def test_a_result_found_with_more_time_is_not_handed_to_a_caller_with_less(monkeypatch):
    model, clock = sir(), iter([0, 10, 10, 10])
    monkeypatch.setattr(equilibria, "monotonic", lambda: next(clock))
    assert model.equilibria(seconds=20).method == "exact"

    def too_slow(_):
        raise Undecided("it took too long")

    monkeypatch.setattr(equilibria.elimination, "solve", too_slow)
    assert [model.equilibria(seconds=s).method for s in (15, 2)] == ["exact", "numerical"]
