"""Between libSBML's syntax trees and sympy."""

from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml
import sympy as sp

from malaria import limits
from malaria.errors import ModelError
from malaria.expressions import OF_ONE_NUMBER, as_expression, power

_RELATIONS = {"lt": sp.Lt, "leq": sp.Le, "gt": sp.Gt, "geq": sp.Ge, "eq": sp.Eq, "neq": sp.Ne}
_LOGIC = {"and": sp.And, "or": sp.Or, "not": sp.Not}
_SPELLINGS = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "ceiling": "ceil"}
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: sp.E,
    libsbml.AST_CONSTANT_PI: sp.pi,
    libsbml.AST_CONSTANT_TRUE: sp.true,
    libsbml.AST_CONSTANT_FALSE: sp.false,
    libsbml.AST_NAME_AVOGADRO: sp.Integer(602214179) * 10**15,
}
_ARITHMETIC: dict[int, Callable[..., sp.Expr]] = {
    libsbml.AST_PLUS: sp.Add,
    libsbml.AST_TIMES: sp.Mul,
    libsbml.AST_MINUS: lambda a, b=None: -a if b is None else a - b,
    libsbml.AST_DIVIDE: lambda a, b: a / b,
    libsbml.AST_POWER: power,
    libsbml.AST_FUNCTION_POWER: power,
    libsbml.AST_FUNCTION_ROOT: lambda *args: power(args[-1], 1 / sp.S(args[0] if len(args) == 2 else 2)),
    libsbml.AST_FUNCTION_LOG: lambda *args: sp.log(args[-1]) / sp.log(args[0] if len(args) == 2 else 10),
    libsbml.AST_FUNCTION_MAX: sp.Max,
    libsbml.AST_FUNCTION_MIN: sp.Min,
    libsbml.AST_FUNCTION_REM: lambda a, b: (
        a - b * sp.Piecewise((sp.floor(a / b), a / b >= 0), (sp.ceiling(a / b), True))
    ),
}


class Converter:
    """Reads the formulas of one SBML model, with its function definitions written out."""

    def __init__(self, model: Any, time: sp.Symbol) -> None:
        self.model, self.time, self.visited = model, time, 0

    def read(self, node: Any, names: Mapping[str, sp.Expr]) -> sp.Expr:
        if node is None:
            raise ModelError("the formula is missing")
        try:
            return self.convert(node, names, 0)
        except ModelError:
            raise
        except (TypeError, ValueError, AttributeError, IndexError):
            raise ModelError("an operator has the wrong number or kind of arguments") from None

    def convert(self, node: Any, names: Mapping[str, sp.Expr], depth: int) -> Any:
        self.visited += 1
        if depth > 4 * limits.NESTING or self.visited > limits.EXPANDED_NODES // 10:
            raise ModelError("with its functions written out, the formula is too large, too deep or circular")
        kind, name = node.getType(), node.getName()
        if kind == libsbml.AST_NAME_TIME:
            return self.time
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == libsbml.AST_NAME:
            if name not in names:
                raise ModelError(f"unknown name {name!r}")
            return names[name]
        if node.isNumber():
            return _number(node)
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise ModelError("delays are not supported")
        arguments = [self.convert(child, names, depth + 1) for child in _operands(node)]
        if kind == libsbml.AST_FUNCTION:
            definition = self.model.getFunctionDefinition(name)
            if definition is None or definition.getBody() is None:
                raise ModelError(f"unknown function {name!r}")
            formal = [definition.getArgument(k).getName() for k in range(definition.getNumArguments())]
            # Each use of an argument counts for its whole size, or nested calls could double it unseen.
            result = self.convert(definition.getBody(), dict(zip(formal, arguments, strict=True)), depth + 1)
            self.visited += sum(1 for _ in sp.preorder_traversal(result))
            return result
        if kind in _ARITHMETIC:
            return _ARITHMETIC[kind](*arguments)
        if name in _RELATIONS:
            return sp.And(*(_RELATIONS[name](a, b) for a, b in pairwise(arguments)))
        if name in _LOGIC:
            return _LOGIC[name](*arguments)
        if name == "piecewise":
            return _piecewise(arguments)
        if _SPELLINGS.get(name, name) in OF_ONE_NUMBER:
            return OF_ONE_NUMBER[_SPELLINGS.get(name, name)](*arguments)
        raise ModelError(f"the function {name!r} is not supported")


def _operands(node: Any) -> list[Any]:
    """libSBML nests a long sum or product pair by pair; this undoes that without recursion."""
    found, pending = [], [node]
    while pending:
        current = pending.pop()
        if current is node or (current.getType() == node.getType() in (libsbml.AST_PLUS, libsbml.AST_TIMES)):
            pending += [current.getChild(k) for k in reversed(range(current.getNumChildren()))]
        else:
            found.append(current)
    return found


def _number(node: Any) -> sp.Expr:
    if node.isInteger():
        return sp.Integer(node.getInteger())
    if node.isRational():
        return as_expression(f"{node.getNumerator()}/({node.getDenominator()})", {})
    if node.getType() == libsbml.AST_REAL_E:
        return as_expression(f"{node.getMantissa()!r}*10^({node.getExponent()})", {})
    return as_expression(node.getReal(), {})


def _piecewise(arguments: list[Any]) -> sp.Expr:
    cases = list(zip(arguments[:-1:2], arguments[1::2], strict=True))
    if len(arguments) % 2:
        return sp.Piecewise(*cases, (arguments[-1], True))
    if sp.simplify_logic(sp.Or(*(condition for _, condition in cases[:8])).simplify()) is not sp.true:
        raise ModelError("a piecewise formula without 'otherwise' is not supported")
    return sp.Piecewise(*cases[:-1], (cases[-1][0], True))


def to_tree(formula: sp.Basic, ids: Mapping[sp.Symbol, str]) -> Any:
    """A symbol that has no id is the time."""

    def node(kind: int, *operands: sp.Basic) -> Any:
        made = libsbml.ASTNode(kind)
        for operand in operands:
            made.addChild(to_tree(operand, ids))
        return made

    if formula.is_Symbol:
        leaf = node(libsbml.AST_NAME if formula in ids else libsbml.AST_NAME_TIME)
        leaf.setName(ids.get(formula, "time"))
        return leaf
    if formula.is_Integer:
        leaf = node(libsbml.AST_REAL)
        leaf.setValue(int(formula) if abs(formula) < 2**31 else float(formula))
        return leaf
    if formula.is_Rational:
        return node(libsbml.AST_DIVIDE, *formula.as_numer_denom())
    if kinds := [kind for kind, constant in _CONSTANTS.items() if constant is formula]:
        return node(kinds[0])
    if isinstance(formula, sp.Piecewise):
        return node(libsbml.AST_FUNCTION_PIECEWISE, *[part for case in formula.args for part in case.args][:-1])
    if isinstance(formula, sp.ITE):
        return to_tree(formula.to_nnf(simplify=False), ids)
    if isinstance(formula, sp.Max | sp.Min):  # as piecewise, which every level of SBML has
        larger = isinstance(formula, sp.Max)
        return to_tree(
            reduce(lambda a, b: sp.Piecewise((a, a >= b if larger else a <= b), (b, True)), formula.args), ids
        )
    if formula.is_Relational:
        name = next(name for name, relation in _RELATIONS.items() if isinstance(formula, relation))
        return node(getattr(libsbml, f"AST_RELATIONAL_{name.upper()}"), *formula.args)
    name = type(formula).__name__.lower()
    spelled = {"add": "PLUS", "mul": "TIMES", "pow": "FUNCTION_POWER", "log": "FUNCTION_LN"}.get(name)
    inverse = "ARC" + name[1:].upper() if name in _SPELLINGS.values() else name.upper()
    return node(
        getattr(libsbml, "AST_" + (spelled or ("LOGICAL_" if name in _LOGIC else "FUNCTION_") + inverse)), *formula.args
    )
