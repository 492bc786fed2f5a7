import sys

import libsbml
import numpy as np
import pytest

import malaria
from malaria import Model, ModelError


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def document(rules="", more="", rate="contact(b, S, I)*town"):
    species = (
        '<species id="{}" compartment="town" {} hasOnlySubstanceUnits="{}" boundaryCondition="false" constant="false"/>'
    )
    reaction = """<reaction id="{}" reversible="false">
        <listOfReactants><speciesReference species="{}" stoichiometry="1" constant="true"/></listOfReactants>
        <listOfProducts><speciesReference species="{}" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>{}{}</kineticLaw></reaction>"""
    local = '<listOfLocalParameters><localParameter id="b" value="0.2"/></listOfLocalParameters>'
    return f"""<?xml version="1.0" encoding="UTF-8"?>
    <sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model id="sir">
    <listOfFunctionDefinitions><functionDefinition id="contact">
    {math("lambda(k, x, y, k*x*y)")}</functionDefinition></listOfFunctionDefinitions>
    <listOfCompartments><compartment id="town" size="4" spatialDimensions="3" constant="true"/></listOfCompartments>
    <listOfSpecies>{species.format("S", 'initialAmount="396"', "false")}{species.format("I", "", "false")}
    {species.format("R", 'initialConcentration="2"', "true")}</listOfSpecies>
    <listOfParameters><parameter id="b" constant="false"/><parameter id="season" value="1" constant="true"/>
    <parameter id="C" value="0" constant="false"/></listOfParameters>
    <listOfInitialAssignments><initialAssignment symbol="I">
    {math("100 - S")}</initialAssignment></listOfInitialAssignments>
    <listOfRules><assignmentRule variable="b">{math("piecewise(0.005, season == 1, 0.001)")}</assignmentRule>
    <rateRule variable="C">{math("infection")}</rateRule>{rules}</listOfRules>
    <listOfReactions>{reaction.format("infection", "S", "I", math(rate), "")}
    {reaction.format("recovery", "I", "R", math("b*I*town"), local)}</listOfReactions>{more}</model></sbml>"""


def agrees_with_roadrunner(roadrunner, model, path, until, selections):
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-13
    theirs, ours = np.array(runner.simulate(0, until, 21, selections)), model.simulate(until, points=21).values
    assert np.abs((theirs - ours) / ours.max(axis=0)).max() < 1e-6


def test_reactions_rules_functions_and_sizes(tmp_path, roadrunner):
    (path := tmp_path / "m.xml").write_text(document())
    model = malaria.load(path)
    assert list(model.initial_vector()) == [99, 1, 8, 0] and model.values["recovery_b"] == 0.2
    agrees_with_roadrunner(roadrunner, model, path, 50, ["[S]", "[I]", "R", "C"])
    analysis = malaria.analyse(model.replace(infected=["I"], disease_free={"S": 100}))
    assert analysis.threshold.value == pytest.approx(2.5) and analysis.r0_sensitivity["b"] == pytest.approx(1)


def test_infected_compartments_are_inferred_with_a_note():
    result = malaria.analyse(malaria.load("tilahun2017").replace(infected=[])).to_dict()
    assert result["infected"] == ["I_h", "I_v"] and "inferred" in result["notes"][0]


EVENT = f"""<listOfEvents><event id="lockdown" useValuesFromTriggerTime="true">
    <trigger initialValue="false" persistent="true">{math("time > 4")}</trigger>
    <delay>{math("1")}</delay><listOfEventAssignments><eventAssignment variable="S">{math("1")}</eventAssignment>
    </listOfEventAssignments></event></listOfEvents>"""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(more=EVENT), "lockdown: a delay is not supported"),
        (document(rules=f"<algebraicRule>{math('S - 1')}</algebraicRule>"), "algebraic rules"),
        (document(rate="delay(I, 2)"), "delays"),
        (document(rules=f'<rateRule variable="town">{math("1")}</rateRule>'), "changing size"),
        (document(rate="nobody*S"), "unknown name 'nobody'"),
        (document(rate="9^(9^(9^9))"), "too large"),
        (document()[:900], "not valid XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><sbml/>', "DOCTYPE"),
        ("<a>" * 5000, "nested"),
        ("<html></html>", "SBML"),
    ],
    ids=lambda value: value[:20] if len(value) < 50 else "",
)
def test_what_is_not_supported_is_refused_by_name(tmp_path, text, message):
    (path := tmp_path / "m.xml").write_text(text)
    with pytest.raises(ModelError, match=message):
        malaria.load(path)


ODD = Model(
    {
        "x": "piecewise(β, t < 2, 1/3) - min(x, 2)*abs(sin(t)) - sqrt(x)*exp(-y)",
        "y": "log(1 + x) - tanh(y) + atan(x)/pi",
    },
    parameters={"β": {"value": "7/3", "description": "a <b> & c"}},
    initial={"x": "β/2", "y": "1/7"},
    name='"odd" <one>',
)


@pytest.mark.parametrize("name", [*malaria.bundled(), "odd"])
def test_exports_validate_run_in_roadrunner_and_read_back(tmp_path, name, roadrunner):
    model = ODD if name == "odd" else malaria.load(name)
    malaria.save(model, path := tmp_path / "m.xml")
    written = libsbml.readSBMLFromFile(str(path))
    written.checkConsistency()
    assert written.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == written.getNumErrors(libsbml.LIBSBML_SEV_FATAL) == 0
    agrees_with_roadrunner(roadrunner, model, path, 3 if name == "odd" else 100, list(model.states))
    back = malaria.load(path)
    assert (back.name, back.parameters, back.initial, back.scenarios) == (
        model.name,
        model.parameters,
        model.initial,
        model.scenarios,
    )
    assert (
        back.simulate(3).values == pytest.approx(model.simulate(3).values, rel=1e-6) if name == "odd" else back == model
    )


def test_a_missing_extra_is_explained(tmp_path, ross, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ModelError, match="pip install python-libsbml"):
        malaria.save(ross, tmp_path / "m.xml")
