"""What the specification says that an event means. libroadrunner must agree."""

import libsbml
import pytest

import malaria
from malaria.errors import InputWarning, ModelError


def math(element, formula):
    element.setMath(libsbml.parseL3Formula(formula))


def event(trigger, before=False, early=True, priority=None, delay=None, **values):
    def add(model):
        made = model.createEvent()
        made.setId(f"e{model.getNumEvents()}"), made.setUseValuesFromTriggerTime(early)
        math(when := made.createTrigger(), trigger)
        when.setInitialValue(before), when.setPersistent(True)
        for create, formula in ((made.createPriority, priority), (made.createDelay, delay)):
            if formula:
                math(create(), formula)
        for name, formula in values.items():
            (change := made.createEventAssignment()).setVariable(name)
            math(change, formula)

    return add


def start(name, formula):
    def add(model):
        (assignment := model.createInitialAssignment()).setSymbol(name)
        math(assignment, formula)

    return add


def derivative(model):
    """As COPASI writes rateOf in older versions of SBML."""
    (function := model.createFunctionDefinition()).setId("slope")
    math(function, "lambda(a, NaN)")
    meaning = 'definition="http://en.wikipedia.org/wiki/Derivative"'
    function.setAnnotation(f'<annotation><symbols xmlns="http://sbml.org/annotations/symbols" {meaning}/></annotation>')


def rule(name, formula, kind="Assignment"):
    def add(model):
        (made := getattr(model, f"create{kind}Rule")()).setVariable(name)
        math(made, formula)

    return add


@pytest.fixture
def written(tmp_path):
    """x' = k, and the concentration y' = 0 in a compartment of size 2, unless other ``rates`` are given."""

    def write(*parts, level=(3, 2), values=None, rates=None):
        document = libsbml.SBMLDocument(*level)
        model = document.createModel()
        (room := model.createCompartment()).setId("c")
        room.setSize(2), room.setConstant(False), room.setSpatialDimensions(3)
        (y := model.createSpecies()).setId("y")
        y.setCompartment("c"), y.setInitialAmount(6), y.setHasOnlySubstanceUnits(False)
        y.setBoundaryCondition(False), y.setConstant(False)
        for name, value in (values or {"x": 1, "k": 0, "j": 0, "n": 0, "T": 2, "zero": 0}).items():
            (parameter := model.createParameter()).setId(name)
            parameter.setValue(value), parameter.setConstant(False)
        for part in (*(rule(name, rate, "Rate") for name, rate in (rates or {"x": "k", "y": "0"}).items()), *parts):
            part(model)
        libsbml.writeSBMLToFile(document, path := str(tmp_path / "m.xml"))
        return path

    return write


IN_RANKS = [("1", {"x": "k"}), ("3", {"k": "0.5"}), ("2", {"x": "7"})]
IN_RANKS_AND_TURNS = [("1", {"x": "k"}), ("3", {"k": "0.5"}), ("2", {"x": "7", "y": "3*k"})]
MEANINGS = {
    "a parameter": ([event("time > T", k="1")], 9, 3),
    "no delay": ([event("time > T", True, delay="0", k="1")], 9, 3),
    "alternatives": ([event("time >= 1 && zero == 0", x="5"), event("time >= 1 && zero == 1", x="7")], 5, 3),
    "a rotation": ([event("time >= 1", x="y"), event("time >= 1", y="j"), event("time >= 1", j="x")], 3, 0),
    "a concentration": ([event("2*T <= time/2", y="y + 1", x="y")], 3, 4),
    "time by a rule": ([rule("j", "time - 1"), event("!(j < T)", k="1")], 8, 3),
    "a window": ([event("time >= 1 && time < T", x="5"), event("time >= 3 && time < T", y="5")], 5, 3),
    "a switch": ([event("time >= 1 && zero == 1", x="5"), event("time >= 1 && zero == 0", y="5")], 1, 5),
    "false before the start": ([event("time >= 0", x="5"), event("time < T", y="4")], 5, 4),
    "true before the start": ([event("time >= 0", True, x="5"), event("time >= zero - 1", True, y="5")], 1, 3),
    "true only after the start": ([event("time > 0", True, x="5")], 5, 3),
    "values from the trigger": ([event("time >= 1", x="y"), event("time >= 1", y="x")], 3, 1),
    "in turn": ([event("time >= 1", False, False, "1", x="y"), event("time >= T/2", False, False, "2", y="2*x")], 2, 2),
    "the last one stands": (
        [event("time >= 1", priority="1", x="x + 1"), event("time >= 1", priority="2", x="7")],
        2,
        3,
    ),
    "three priorities": ([event("time >= 1", priority=rank, **value) for rank, value in IN_RANKS], 4.5, 3),
    "three priorities, one in its turn": (
        [event("time >= 1", early=rank != "2", priority=rank, **value) for rank, value in IN_RANKS_AND_TURNS],
        4.5,
        1.5,
    ),
    "a start does not follow": ([start("k", "T"), event("time >= 1", T="100")], 21, 3),
    "a start is set": ([start("k", "T"), event("time >= 1", k="k/2")], 12, 3),
    "a rule follows": ([rule("k", "T"), event("time >= 1", T="1")], 12, 3),
    "the next time": ([start("n", "T"), event("time >= n", n="n + 3", x="2*x")], 8, 3),
    "counted": ([event("time >= 1 + n*T && n < 3", n="n + 1", x="2*x")], 8, 3),
    "for a while": ([event("time >= 1 + n*T && time <= 4", n="n + 1", x="2*x")], 4, 3),
}


@pytest.mark.filterwarnings("ignore::malaria.errors.InputWarning")
@pytest.mark.parametrize("name", MEANINGS)
def test_the_meaning(written, name, roadrunner):
    parts, x, y = MEANINGS[name]
    path = written(*parts)
    final = malaria.load(path).simulate(10).final
    assert [final["x"], final["y"]] == pytest.approx([x, y])
    assert list(roadrunner.RoadRunner(path).simulate(0, 10, 101, ["x", "[y]"])[-1]) == pytest.approx([x, y], rel=1e-5)


def test_a_strict_trigger_comes_after_the_others(written):
    path = written(event("time > 1", x="2*x"), event("time >= 1", x="x + 1"))
    assert malaria.load(path).simulate(2).final["x"] == 4


def test_level_2_has_no_event_at_the_start(written):
    with pytest.warns(InputWarning, match="e1 can never happen"):
        model = malaria.load(written(event("time >= 0", x="5"), event("time == 1", y="5"), level=(2, 4)))
    assert model.simulate(2).final == {"y": 5, "x": 1}


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([event("x > 2", k="1")], "event.e1: its trigger depends on x"),
        ([rule("j", "x + time"), event("j > 2", k="1")], "event.e1: its trigger depends on x"),
        ([event("time > 1", T="5"), event("time > T", k="1")], "event.e2: its trigger depends on T"),
        ([event("time >= n", n="n + 1", x="n")], "event.e1: its trigger depends on n"),
        ([derivative, rule("k", "-x"), event("slope(x) > -0.1", j="time")], "event.e1: its trigger depends on x"),
        ([event("sin(time) > 0.5", k="1")], "event.e1: only a trigger such as"),
        ([event("time - floor(time) > 0.5", k="1")], "event.e1: only a trigger such as"),
        ([event("time == 1 || time == 2", k="1")], "event.e1: only a trigger such as"),
        ([event("time >= n^2", n="n + 1", k="1")], "event.e1: only a trigger such as"),
        ([event("time > 1", delay="1", k="1")], "event.e1: a delay"),
        ([event("time > 1", priority="x", k="1")], "event.e1: a priority"),
        ([event("time > 1", k="INF")], "event.e1: one of its formulas is not finite"),
        ([event("time > 1", c="4")], "compartment of changing size"),
        ([event("time > 2", x="1"), event("time > T", x="2")], "together with e1, and the file leaves their order"),
        ([event("time > 2", early=False, x="y"), event("time > 2", y="2")], "leaves their order open"),
        ([event("time > 3*n", n="n + 1", x="0"), event("time > 6", y="x")], "event.e2: it uses values from before e1"),
    ],
)
def test_what_is_refused(written, parts, message):
    with pytest.raises(ModelError, match=message):
        malaria.load(written(*parts))
