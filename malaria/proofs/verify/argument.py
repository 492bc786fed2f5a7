"""What every rule returns."""

from dataclasses import dataclass, field

import sympy as sp


@dataclass(frozen=True, eq=False)
class Argument:
    """A verified reason why the equilibrium is the only compact invariant set. Each rule adds its own details.

    ``function`` falls along solutions there. A weight in it that has no short formula is a symbol, and ``balance``
    gives a formula that is zero for each such symbol.
    """

    method: str
    function: sp.Expr | None
    balance: dict[sp.Symbol, sp.Expr] = field(default_factory=dict, kw_only=True)
