"""Our own exports: read back as they are, stripped of the annotation, and edited in another tool."""

import json
import random
import re
import warnings
from unittest import mock

import libsbml
import numpy as np
import pytest

import malaria
from malaria import Model
from malaria.errors import InputWarning
from malaria.formats.sbml import reactions

ANNOTATION = re.compile(r"(<extras[^>]*>)(.*)(</extras>)", re.S)


def random_model(seed):
    draw = random.Random(seed)
    beta, time, total = draw.choice(["beta", "β", "pi"]), draw.choice(["t", "time", "k"]), draw.choice(["N", "lambda"])
    incidence = draw.choice([f"I/{total}", "I/1000", f"I/({total} + I/3)", "min(I, 2000)/1000"])
    gain, loss = draw.choice([("mu*1000", "mu"), ("0", "0")])
    equations = {
        "S": f"{gain} - force*S + {time}*R - {loss}*S",
        "I": f"force*S - (gamma + {loss})*I",
        "R": f"gamma*I - ({time} + {loss})*R",
    }
    initial, infected = {"S": "1000 - seed", "I": "seed", "R": 0}, ["I"]
    if draw.random() < 0.5:
        equations |= {"E": f"force*S - (2/7 + {loss})*E", "I": f"2/7*E - (gamma + {loss})*I"}
        initial, infected = initial | {"E": 0}, ["I", "E"]
    everyone = {total: " + ".join(equations)}
    frozen = draw.random() < 0.5
    parameters = {
        beta: draw.uniform(0.5, 1),
        "gamma": {"value": f"1/{draw.randint(3, 14)}", "unit": "1/day", "range": [0.01, 1], "description": "a <b> & c"},
        "mu": f"1/{draw.randint(50, 500)}",
        time: round(draw.uniform(0.01, 0.1), 3),
        "seed": draw.randint(1, 9),
    }
    return Model(
        equations,
        parameters=parameters,
        definitions={"force": f"{draw.choice([1, 1, draw.uniform(1, 2)])}*{beta}*{incidence}"}
        | ({} if frozen else everyone),
        at_start=everyone if frozen else {},
        initial=initial,
        infected=infected,
        scenarios={"slow": {"parameters": {beta: 0.2}}},
        time_unit="day",
    )


@pytest.mark.filterwarnings("error::malaria.errors.InputWarning")
@pytest.mark.parametrize("seed", range(10))
def test_a_trip_through_sbml_changes_no_result(tmp_path, seed, roadrunner):
    model = random_model(seed)
    malaria.save(model, path := tmp_path / "m.xml")
    assert malaria.load(path) == model
    (bare := tmp_path / "bare.xml").write_text(re.sub(r"(?s)<annotation>.*</annotation>", "", path.read_text()))
    run, endemic = model.simulate(60, points=13).values, model.equilibria().endemic
    assert endemic
    for back in (malaria.load(path), malaria.load(bare).replace(infected=model.infected)):
        assert back.r0_value() == pytest.approx(model.r0_value(), rel=1e-12)
        assert back.simulate(60, points=13).values == pytest.approx(run, rel=1e-6)
        for ours, theirs in zip(endemic, back.equilibria().endemic, strict=True):
            assert dict(theirs.state) == pytest.approx(dict(ours.state)) and theirs.stable == ours.stable
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-13
    assert np.array(runner.simulate(0, 60, 13, list(model.states))) == pytest.approx(run, rel=1e-6)


def random_events(model, seed):
    draw = random.Random(seed)
    beta, clock = next(iter(model.parameters)), model.system.time
    changes = [
        {"I": "I*(1 - cover)", "R": "R + cover*I"},
        {"S": "R", "R": "S"},
        {"S": "0.7*S", "R": "R + 0.3*S"},
        {"I": f"I + force + {clock}/100"},
        {beta: f"0.9*{beta}"},
        {"gamma": "piecewise(0.3, I > 50, 0.1)", "seed": 0},
    ]
    events = {}
    for name in draw.sample(["nets", "S", "2nd round", "rociado de añil", "a & b"], draw.randint(1, 4)):
        times = {"at": draw.choice([0, 4, 4, "first", "2*first + 1/3"])}
        if draw.random() < 0.6:
            times |= {"every": draw.choice([8, "first", 7.3]), "until": draw.choice([None, 28, 25.9, "9*first"])}
        events[name] = times | {"set": draw.choice(changes), "description": draw.choice(["", "twice <a> year"])}
    parameters = {**model.parameters, "cover": 0.6, "first": 4}
    return model.replace(parameters=parameters, events=events, at_start={}, definitions=model.definitions)


@pytest.mark.filterwarnings("error::malaria.errors.InputWarning")
@pytest.mark.parametrize("seed", range(12))
def test_a_trip_through_sbml_changes_no_event(tmp_path, seed, roadrunner):
    model = random_events(random_model(seed), seed)
    malaria.save(model, path := tmp_path / "m.xml")
    back = malaria.load(path)
    assert back == model and list(back.events) == list(model.events)
    document = libsbml.readSBMLFromFile(str(path))
    document.checkConsistency()
    assert not document.getNumErrors(libsbml.LIBSBML_SEV_ERROR)
    (bare := tmp_path / "bare.xml").write_text(re.sub(r"(?s)<annotation>.*</annotation>", "", path.read_text()))
    run = model.simulate(61.7, points=13).values
    assert malaria.load(bare).simulate(61.7, points=13).values == pytest.approx(run, rel=1e-6)
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-13
    assert np.array(runner.simulate(0, 61.7, 13, list(model.states))) == pytest.approx(run, rel=1e-6)


SIS = Model(
    {"S": "gamma*I - beta*S*I", "I": "beta*S*I - gamma*I"},
    parameters={"beta": {"value": 0.003, "source": "a table"}, "gamma": "1/10"},
    initial={"S": 99, "I": 1},
    infected=["I"],
    new_infections={"I": "beta*S*I"},
    disease_free={"S": 100},
    populations={"people": ["S", "I"]},
    scenarios={"fast": {"parameters": {"beta": 0.006}}, "late": {"initial": {"S": 50}}},
)


def exported(model, path, first_release, edit=None, rate_rules=True):
    """The model after an export and an edit, and the notes that reading it gave. Two releases wrote only rate rules."""
    with mock.patch.object(reactions, "of_model", (lambda _: {}) if rate_rules else reactions.of_model):
        malaria.save(model, path)
    document = libsbml.readSBMLFromFile(str(path))
    if edit:
        edit(document.getModel())
    text = libsbml.writeSBMLToString(document)
    if first_release:
        noted = json.loads(ANNOTATION.search(text)[2].replace("&quot;", '"').replace("&apos;", "'"))
        later = ("name", "equations", "definitions", "initial", "reactions")
        kept = {key: value for key, value in noted.items() if key not in later}
        text = ANNOTATION.sub(lambda found: found[1] + json.dumps(kept) + found[3], text)
    path.write_text(text, encoding="utf-8")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        return malaria.load(path), " ".join(str(warning.message) for warning in caught)


def equations(**formulas):
    def edit(sbml):
        for id_, formula in formulas.items():
            if not sbml.getSpecies(id_):
                added = sbml.getSpecies("S").clone()
                added.setId(id_), added.setName(id_), added.setInitialAmount(0), sbml.addSpecies(added)
                sbml.createRateRule().setVariable(id_)
            sbml.getRateRule(id_).setMath(libsbml.parseL3Formula(formula))

    return edit


def renamed(old, new):
    def edit(sbml):
        sbml.getElementBySId(old).setId(new)
        for rule in sbml.getListOfRules():
            rule.renameSIdRefs(old, new)

    return edit


def removed(sbml):
    sbml.removeParameter("beta")
    equations(S="gamma*I - 0.005*S*I", I="0.005*S*I - gamma*I")(sbml)


EDITS = {
    "value": (lambda sbml: sbml.getParameter("beta").setValue(0.004), 4, "beta"),
    "start": (lambda sbml: sbml.getSpecies("S").setInitialAmount(999), 30, "disease_free"),
    "first cases": (lambda sbml: sbml.getSpecies("I").setInitialAmount(101), 6, "disease_free"),
    "scaled": (equations(S="gamma*I - 1.2*beta*S*I", I="1.2*beta*S*I - gamma*I"), 3.6, "new_infections"),
    "second route": (
        equations(S="gamma*I - (beta + 5e-4)*S*I", I="(beta + 5e-4)*S*I - gamma*I"),
        3.5,
        "new_infections",
    ),
    "births": (equations(S="2 - 0.01*S + gamma*I - beta*S*I"), 6, "disease_free"),
    "added state": (equations(E="beta*S*I - E", I="E - gamma*I"), 3, "I, E are taken"),
    "renamed infected": (renamed("I", "J"), 3, "J are taken|infected"),
    "renamed parameter": (renamed("beta", "b"), 3, "scenario fast"),
    "removed parameter": (removed, 5, "scenario fast"),
}


@pytest.mark.parametrize("first_release", [False, True])
@pytest.mark.parametrize("name", EDITS)
def test_an_edit_wins_over_the_annotation_with_a_note(tmp_path, name, first_release):
    edit, r0, note = EDITS[name]
    model, notes = exported(SIS, tmp_path / "m.xml", first_release, edit)
    assert re.search(note, notes) and "late" in model.scenarios
    assert model.replace(infected=model.infected or ["J"]).r0_value() == pytest.approx(r0)


@pytest.mark.parametrize(
    ("edit", "happened"),
    [
        (lambda m: m.getEvent("b").getTrigger().setMath(libsbml.parseL3Formula("time >= 3")), "1a 3a 3b"),
        (lambda m: m.getEvent("b").getPriority().setMath(libsbml.parseL3Formula("9")), "1b 1a 3a"),
        (lambda m: m.getEvent("a").getEventAssignment(1).setMath(libsbml.parseL3Formula("a_count + 2")), "1a 1b"),
        (lambda m: m.getParameter("a_count").setValue(1), "1b 3a"),
        (lambda m: m.removeEvent("b"), "1a 3a"),
    ],
)
def test_an_edited_event_wins_over_the_annotation(tmp_path, edit, happened):
    events = {"a": {"at": 1, "every": 2, "set": {"I": "I/2"}}, "b": {"at": 1, "set": {"I": "I + 1"}}}
    model, notes = exported(SIS.replace(events=events), tmp_path / "m.xml", False, edit)
    assert " ".join(f"{t:g}{name}" for t, name in model.simulate(4).events) == happened
    assert "edited since" in notes and model.stated_disease_free == SIS.stated_disease_free


@pytest.mark.parametrize("first_release", [False, True])
def test_what_an_edit_does_not_touch_is_kept(tmp_path, first_release):
    respelled = equations(S="I*(gamma - S*beta)", I="(S*beta - gamma)*I")
    assert exported(SIS, tmp_path / "m.xml", first_release, respelled)[1] == ""
    slower = equations(S="0.5*gamma*I - beta*S*I", I="beta*S*I - 0.5*gamma*I")
    model, _ = exported(SIS, tmp_path / "m.xml", first_release, slower)
    assert model == SIS.replace(equations=model.equations) and model.r0_value() == pytest.approx(6)


@pytest.mark.parametrize("name", [*malaria.bundled(), "sis", "immune", "seeded"])
def test_exports_of_the_first_release_open_whole(tmp_path, name):
    immune = Model(
        {"S": "-S*I", "I": "S*I - I/4", "R": "I/4"},
        initial={"S": 0.99, "I": 0.01, "R": 0},
        infected=["I"],
        disease_free={"S": 0.6, "R": 0.4},
    )
    model = {"sis": SIS, "immune": immune, "seeded": SIS.starting_from(S=100)}.get(name) or malaria.load(name)
    back, notes = exported(model, tmp_path / "m.xml", first_release=True)
    assert back == model and bool(notes) == (name in ("immune", "seeded"))


def test_an_edited_start_or_equation_wins_in_a_model_with_events(tmp_path):
    model = SIS.replace(events={"a": {"at": 1, "every": 2, "set": {"I": "I/2"}}}, period=4)
    assert exported(model, tmp_path / "m.xml", False) == (model, "")
    restarted, scaled = (exported(model, tmp_path / "m.xml", False, EDITS[key][0])[0] for key in ("start", "scaled"))
    assert (restarted.stated_disease_free, restarted.period, scaled.period) == ({}, 4, None)


def test_a_stated_population_of_another_size_survives_until_a_start_is_edited(tmp_path):
    model = SIS.replace(disease_free={"S": 500})
    assert exported(model, tmp_path / "m.xml", False) == (model, "")
    assert exported(model, tmp_path / "m.xml", False, EDITS["value"][0])[0].r0_value() == pytest.approx(20)
    assert exported(model, tmp_path / "m.xml", False, EDITS["start"][0])[0].r0_value() == pytest.approx(30)


def test_an_edited_share_of_the_start_wins_although_the_total_is_the_same(tmp_path):
    def vaccinate(sbml):
        sbml.getSpecies("S").setInitialAmount(20)
        sbml.getSpecies("V").setInitialAmount(80)

    leaky = Model(
        {"S": "-S*I", "V": "-V*I/2", "I": "S*I + V*I/2 - 10*I", "R": "10*I"},
        initial={"S": 60, "V": 40, "I": 0, "R": 0},
        infected=["I"],
        disease_free={"S": 60, "V": 40},
    )
    model, notes = exported(leaky, tmp_path / "m.xml", False, vaccinate)
    assert model.r0_value() == pytest.approx(6) and "disease_free" in notes


def law(reaction, formula):
    return lambda sbml: sbml.getReaction(reaction).getKineticLaw().setMath(libsbml.parseL3Formula(formula))


@pytest.mark.parametrize(
    ("edit", "r0", "note"),
    [
        (None, 3, "^$"),
        (law("S_to_I", "I*beta*S"), 3, "^$"),
        (law("S_to_I", "1.2*beta*S*I"), 3.6, "new_infections"),
        (law("I_to_S", "0.5*gamma*I"), 6, "read as edited: S, I"),
        EDITS["value"],
        EDITS["start"],
    ],
)
def test_an_edited_reaction_wins_over_the_annotation(tmp_path, edit, r0, note):
    model, notes = exported(SIS, tmp_path / "m.xml", False, edit, rate_rules=False)
    assert model.r0_value() == pytest.approx(r0) and re.search(note, notes)
    assert notes or model == SIS


def test_flows_are_written_as_reactions_and_read_as_flows(tmp_path):
    model = Model(
        {"M": "I - M"},
        flows={"-> S": "d", "S -> E": "b*S*I", "E -> I": "E/(1 + M)", "I ->": "I", "S ->": "d*S"},
        parameters={"b": 2, "d": 0.1},
        infected="E I",
        initial={"S": 1, "E": 0, "I": 0.1, "M": 0},
    )
    assert exported(model, path := tmp_path / "m.xml", False, rate_rules=False) == (model, "")
    document = libsbml.readSBMLFromFile(str(path))
    assert [reaction.getName() for reaction in document.getModel().getListOfReactions()] == list(model.flows)
    assert [rule.getVariable() for rule in document.getModel().getListOfRules()] == ["M"]
    path.write_text(re.sub(r"(?s)<annotation>.*</annotation>", "", path.read_text()))
    bare = malaria.load(path)
    assert bare.flows == {key: model.flows[key] for key in ("S -> E", "E -> I")} and bare.equations == model.equations


def test_a_reversible_reaction_is_not_all_new_infection(tmp_path):
    def reversible(sbml):
        sbml.unsetAnnotation(), sbml.removeReaction("I_to_S"), law("S_to_I", "beta*S*I - gamma*I")(sbml)

    model, _ = exported(SIS, tmp_path / "m.xml", False, reversible, rate_rules=False)
    assert not model.flows and model.replace(infected=["I"]).r0_value() == pytest.approx(3)
