"""SBML in. What cannot be written as plain ODEs is refused by name."""

import json
import warnings
from typing import Any
from xml.parsers import expat

import libsbml
import sympy as sp

from malaria import fields, limits
from malaria.errors import InputWarning, ModelError, at_key
from malaria.formats.sbml_math import Converter
from malaria.model import Model
from malaria.numeric import substitute

NAMESPACE = "urn:malaria-book:model"
EXTRAS = ("description", "time_unit", "infected", "new_infections", "disease_free", "populations", "scenarios")
_DRAWING_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")
_SECONDS = {1: "second", 60: "minute", 3600: "hour", 86400: "day", 604800: "week", 31536000: "year", 31557600: "year"}


def read(text: str) -> Model:
    body = text.lstrip()
    if body.startswith("<?xml"):  # the text is decoded already, whatever its declaration says
        body = body.partition("?>")[2]
    extras = _scan(body)
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + body)
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            raise ModelError(f"not valid SBML: {error.getShortMessage()}", line=error.getLine())
    model = document.getModel()
    if model is None:
        raise ModelError("the file holds no SBML model")
    _refuse_unsupported(document, model)
    return _Reader(model, extras).build()


def _scan(body: str) -> dict[str, Any]:
    """Check the XML before libSBML recurses through it, and return what our own writer noted in it."""
    parser = expat.ParserCreate(namespace_separator=" ")
    path: list[str] = []
    noted: list[str] = []

    def start(name: str, _: object) -> None:
        path.append(name)
        if len(path) > 4 * limits.NESTING:
            raise ModelError(f"the XML is nested more than {4 * limits.NESTING} deep", line=parser.CurrentLineNumber)
        if name == f"{NAMESPACE} extras":
            noted.clear()

    def doctype(*_: object) -> None:
        raise ModelError("a DOCTYPE is not allowed in SBML", line=parser.CurrentLineNumber)

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, doctype
    parser.EndElementHandler = lambda _: path.pop()
    parser.CharacterDataHandler = lambda data: noted.append(data) if path[-1] == f"{NAMESPACE} extras" else None
    try:
        parser.Parse(body, True)
        return fields.mapping(json.loads("".join(noted) or "{}"))
    except expat.ExpatError as error:
        raise ModelError(f"not valid XML: {expat.ErrorString(error.code)}", line=error.lineno) from None
    except (json.JSONDecodeError, RecursionError):
        raise ModelError("the malaria-book annotation is damaged; remove it") from None


def _refuse_unsupported(document: Any, model: Any) -> None:
    def refuse(what: str, element: Any) -> None:
        label = f" ({element.getId()})" if element.getId() else ""
        raise ModelError(f"{what} are not supported{label}", line=element.getLine())

    for event in model.getListOfEvents():
        refuse("events", event)
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            refuse("algebraic rules", rule)
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            refuse("fast reactions", reaction)
        if not reaction.isSetKineticLaw():
            refuse("reactions without a kinetic law", reaction)
    for plugin in map(document.getPlugin, range(document.getNumPlugins())):
        if document.getLevel() > 2 and plugin.getPackageName() not in _DRAWING_PACKAGES:
            raise ModelError(f"the SBML package {plugin.getPackageName()!r} is not supported")
    if model.getNumConstraints():
        warnings.warn(
            "the model's constraints do not change its equations and are not checked", InputWarning, stacklevel=4
        )


class _Reader:
    def __init__(self, model: Any, extras: dict[str, Any]) -> None:
        self.model, self.extras = model, extras
        self.quantities = {
            element.getId(): element
            for element in (*model.getListOfSpecies(), *model.getListOfParameters(), *model.getListOfCompartments())
        }
        for reaction in model.getListOfReactions():
            for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
                if reference.isSetId() and model.getLevel() > 2:
                    self.quantities[reference.getId()] = reference
        original = fields.mapping(extras.get("names"))
        ids = [*self.quantities, *(reaction.getId() for reaction in model.getListOfReactions())]
        self.names = {id_: sp.Symbol(fields.text(original.get(id_, id_))) for id_ in ids}
        free = [clock for clock in ("t", "time") if sp.Symbol(clock) not in self.names.values()]
        self.time = sp.Symbol(free[0] if free else "time_")
        self.math = Converter(model, self.time)
        self.parameters: dict[sp.Symbol, dict[str, Any]] = {}
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        self.equations: dict[sp.Symbol, sp.Expr] = {}
        self.starts: dict[sp.Symbol, sp.Expr] = {}
        self.rates: dict[sp.Symbol, sp.Expr] = {}

    def formula(self, element: Any, key: tuple[str, str], local: dict[str, sp.Symbol] | None = None) -> sp.Expr:
        try:
            with at_key(*key):
                return self.math.read(element.getMath(), self.names | (local or {}))
        except ModelError as error:
            error.line = element.getLine()
            raise

    def symbol(self, id_: str, element: Any) -> sp.Symbol:
        if id_ not in self.quantities:
            raise ModelError(f"unknown name {id_!r}", line=element.getLine())
        return self.names[id_]

    def volume(self, species: Any) -> sp.Expr:
        """What an amount is divided by to give the quantity that the species' id stands for."""
        size, compartment = (
            self.symbol(species.getCompartment(), species),
            self.model.getCompartment(species.getCompartment()),
        )
        return (
            sp.S.One if species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0 else size
        )

    def build(self) -> Model:
        for rule in self.model.getListOfRules():
            target = self.equations if rule.isRate() else self.definitions
            target[self.symbol(rule.getVariable(), rule)] = self.formula(rule, ("rule", rule.getVariable()))
        for symbol, formula in list(self.definitions.items()):
            if formula.is_number and not self.extras:  # a rule that only assigns a number states a parameter
                self.parameters[symbol] = {"value": self.definitions.pop(symbol)}
        ruled = {*self.equations, *self.definitions}
        for species in self.model.getListOfSpecies():
            if self.names[species.getId()] not in ruled and self.volume(species) in ruled:
                raise ModelError(
                    f"concentrations in a compartment of changing size are not supported ({species.getId()})",
                    line=species.getLine(),
                )
        for reaction in self.model.getListOfReactions():
            self.add_reaction(reaction)
        for assignment in self.model.getListOfInitialAssignments():
            self.starts[self.symbol(assignment.getSymbol(), assignment)] = self.formula(
                assignment, ("initialAssignment", assignment.getSymbol())
            )
        for id_, element in self.quantities.items():
            self.add_quantity(self.names[id_], element)

        written = [*self.rates.values(), *self.definitions.values(), *self.starts.values(), *self.equations.values()]
        named = set().union(*(formula.free_symbols for formula in written))
        self.definitions |= {
            symbol: rate for symbol, rate in self.rates.items() if symbol in named
        }  # an id is its rate

        start = self.at_start()
        states = [symbol for symbol in self.names.values() if symbol in self.equations]
        initial = {state: start[state] for state in states if state in self.starts}
        fixed = {s: start[s] for s in self.starts if s not in self.equations and s not in self.definitions}
        formulas = [*self.equations.values(), *self.definitions.values(), *initial.values(), *fixed.values()]
        used = set().union(*(formula.free_symbols for formula in formulas))
        for id_, element in self.quantities.items():
            symbol = self.names[id_]
            if element.getElementName() == "compartment" and symbol not in used:
                self.parameters.pop(symbol, None)
            elif symbol in used and not any(
                symbol in group for group in (self.parameters, self.definitions, self.equations, fixed)
            ):
                raise ModelError("the value is missing", (element.getElementName(), id_), line=element.getLine())
        extras = {key: self.extras[key] for key in EXTRAS if key in self.extras}
        extras.setdefault("time_unit", self.time_unit())
        return Model(
            {state: self.equations[state] for state in states},
            parameters=self.parameters,
            definitions=fixed | self.definitions,
            initial=initial,
            name=self.model.getName() or self.model.getId() or "model",
            **extras,
        )

    def add_reaction(self, reaction: Any) -> None:
        law, local = reaction.getKineticLaw(), {}
        for parameter in law.getListOfLocalParameters() if self.model.getLevel() > 2 else law.getListOfParameters():
            name = f"{reaction.getId()}_{parameter.getId()}"
            while sp.Symbol(name) in self.parameters or name in self.names:
                name += "_"
            local[parameter.getId()] = sp.Symbol(name)
            self.parameters[sp.Symbol(name)] = {"value": parameter.getValue() if parameter.isSetValue() else None}
        rate = self.formula(law, ("reaction", reaction.getId()), local)
        self.rates[self.names[reaction.getId()]] = rate
        for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for reference in references:
                symbol, species = (
                    self.symbol(reference.getSpecies(), reference),
                    self.model.getSpecies(reference.getSpecies()),
                )
                if species.getBoundaryCondition() or species.getConstant():
                    continue
                if reference.isSetStoichiometryMath():
                    count = self.formula(reference.getStoichiometryMath(), ("reaction", reaction.getId()))
                elif reference.getId() in self.quantities:
                    count = self.names[reference.getId()]
                else:
                    with at_key("reaction", reaction.getId(), "stoichiometry"):
                        count = fields.number(reference.getStoichiometry()) / reference.getDenominator()
                conversion = self.names.get(species.getConversionFactor() or self.model.getConversionFactor(), 1)
                self.equations[symbol] = self.equations.get(symbol, 0) + sign * count * conversion * rate / self.volume(
                    species
                )

    def add_quantity(self, symbol: sp.Symbol, element: Any) -> None:
        if symbol in self.definitions or symbol in self.starts or symbol in self.parameters:
            return
        kind = element.getElementName()
        attribute = {"parameter": "Value", "compartment": "Size", "speciesReference": "Stoichiometry"}.get(kind)
        scale = sp.S.One
        if kind == "species":
            attribute = "InitialAmount" if element.isSetInitialAmount() else "InitialConcentration"
            size = 1 if element.isSetInitialAmount() else self.symbol(element.getCompartment(), element)
            scale = size / self.volume(element)
        if not getattr(element, f"isSet{attribute}")():
            return
        with at_key(kind, element.getId()):
            value = fields.number(getattr(element, f"get{attribute}")())
            noted = fields.parameter(fields.mapping(self.extras.get("parameters")).get(symbol.name, value))
        # SBML keeps 15 digits. The exact value that we noted stands unless the file has since been edited.
        unchanged = abs(noted.value - value) <= abs(value) / 10**14
        if symbol in self.equations or scale != 1:
            self.starts[symbol] = value * scale
        else:
            label = element.getName() if element.getName() not in (symbol.name, element.getId()) else ""
            self.parameters[symbol] = vars(noted) | {"description": noted.description or label}
            self.parameters[symbol] |= {} if unchanged else {"value": value, "source": ""}

    def at_start(self) -> dict[sp.Symbol, sp.Expr]:
        """Each quantity at time zero, in constant parameters."""
        ordered = fields.in_order({s.name: formula for s, formula in (self.definitions | self.starts).items()})
        fields.check_size({"definitions": ordered})
        known = {self.time: sp.S.Zero}
        for name, formula in ordered.items():
            with at_key("initial", name):
                known[sp.Symbol(name)] = substitute(formula, known)
        return known

    def time_unit(self) -> str:
        name = self.model.getTimeUnits() or "time"
        definition = self.model.getUnitDefinition(name)
        if definition is None or definition.getNumUnits() != 1:
            return "second" if name == "second" else ""
        unit = definition.getUnit(0)
        return _SECONDS.get(unit.getMultiplier() * 10.0 ** min(unit.getScale(), 20), "") if unit.isSecond() else ""
