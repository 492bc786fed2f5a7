"""The disease-free state, by a linear function of the infected states (Shuai and van den Driessche 2013)."""

from dataclasses import dataclass

import sympy as sp

from malaria.algebra.elimination import Matrix, block_of, columns_of, off_diagonal
from malaria.algebra.sums import ONE, ZERO, combined, joined, tidy
from malaria.numerics.graphs import components
from malaria.proofs.certificate import Entry, Refused
from malaria.proofs.verify.argument import Argument
from malaria.proofs.verify.bounds import excess, is_strict
from malaria.proofs.verify.ledger import Ledger
from malaria.proofs.verify.region import Bound, Region
from malaria.proofs.verify.settling import require_settling
from malaria.proofs.verify.system import Form


@dataclass(frozen=True, eq=False)
class Block:
    """L, the sum of these ``weights`` of states, has L' = lead*last - (multiples of gaps) - dropped.

    That is with the earlier blocks empty. ``strict`` says why L' is not zero for ever where ``lead`` is: it is the
    name of a bound, or "dropped". A block with a plainly negative rate needs no function, and has no ``last``.
    """

    weights: Form
    last: sp.Symbol | None = None
    lead: sp.Expr = ZERO
    multipliers: dict[str, sp.Expr] | None = None
    dropped: sp.Expr = ZERO
    strict: str | None = None


@dataclass(frozen=True, eq=False)
class Linear(Argument):
    """Each infected state has y' = M y - (multiples of gaps) - dropped, where the last is not negative."""

    matrix: Matrix
    multipliers: dict[sp.Symbol, dict[str, sp.Expr]]
    dropped: Form
    blocks: list[Block]

    @property
    def covers_threshold(self) -> bool:
        return all(block.last is None or block.strict for block in self.blocks)


def linear(region: Region, ledger: Ledger, entry: Entry) -> Linear:
    """Infection dies out wherever the Metzler matrix M has no eigenvalue to the right.

    Each irreducible block has positive weights w that cancel all but one column of w M (Perron and Frobenius). What
    is left there has the sign of the leading eigenvalue, so w y cannot grow, and LaSalle's principle ends the proof.
    """
    system, bounds = region.system, [name for name, fact in region.facts.items() if isinstance(fact, Bound)]
    matrix, multipliers, dropped = {}, {}, {}
    for x in system.infected:
        row = system.read_terms(entry["rates"][x.name])
        if not row.keys() <= set(system.infected):
            raise Refused(f"the bound on the rate of {x} is not linear in the infected states")
        matrix[x] = row
        multipliers[x] = {
            key.one_of(bounds): system.read_constant(m) for key, m in entry["multipliers"][x.name].items()
        }
        multiples = [(m, region.facts[name].gap) for name, m in multipliers[x].items()]
        dropped[x] = excess(region, combined([(ONE, row), (-ONE, region.rates[x])]), multiples)
    if not all(ledger.positive(c, assume=True) for c in off_diagonal(matrix)):
        raise Refused("an infected state lowers another")
    require_settling(region, ledger, system.infected, disease_free=True)

    blocks, balance = [], dict[sp.Symbol, sp.Expr]()
    for states in components(matrix):
        inner, x = block_of(matrix, states), states[0]
        weights, last = _weights(region, ledger, entry, inner, balance)
        shared = combined((weights[y], multipliers[y]) for y in states)
        for name in {name for y in states for name in multipliers[y]}:
            # A loss may be charged to a gap that another state gains, if the weights leave the sum positive.
            own = [multipliers[y][name] for y in states if name in multipliers[y]]
            if all(ledger.positive(m, assume=True) for m in own):
                continue
            explicit = balance.keys().isdisjoint(weights.values())
            if not (explicit and ledger.positive(shared.get(name, ZERO), assume=True)):
                raise Refused("infection removes more from the infected states than it adds")
        if len(states) == 1 and ledger.sign(inner[x].get(x, ZERO)) == -1:
            blocks.append(Block(weights))
            continue
        growth = ledger.signs.growth(inner)
        # Where L' = 0 the states obey y' = M y, so if L is positive they all are.
        strict = next((name for name in shared if is_strict(region, name, states, ledger)), None)
        if strict is None and any(ledger.positive(dropped[y], states) for y in states):
            strict = "dropped"
        if not (growth == -1 or (growth == 0 and strict)):
            raise Refused("the linear bound on the infected states does not decay")
        lead = sp.Add(*(weights[y] * inner[y].get(last, ZERO) for y in states))
        blocks.append(Block(weights, last, lead, shared, sp.Add(*(weights[y] * dropped[y] for y in states)), strict))
    return Linear(
        "linear Lyapunov function", _function(matrix, blocks), matrix, multipliers, dropped, blocks, balance=balance
    )


def _weights(region: Region, ledger: Ledger, entry: Entry, block: Matrix, balance: Form) -> tuple[Form, sp.Symbol]:
    """The weights of a block, and the state whose column is left. Those not given become symbols in ``balance``."""
    system, columns = region.system, columns_of(block)
    listed = [each.symbol(system.infected) for each in entry["last"]]
    last = next((x for x in listed if x in block), next(iter(block)))
    others = [x for x in block if x != last]
    given = all(x.name in entry["weights"] for x in others)
    weights = {last: ONE}
    for x in others:
        weights[x] = tidy(entry["weights"][x.name].formula(system.constants)) if given else system.fresh(f"w_{x}")
    sums = {x: sp.Add(*(weights[y] * c for y, c in columns[x].items())) for x in others}
    if not given:
        balance |= {weights[x]: sums[x] for x in others}
    elif not all(ledger.zero(each) for each in sums.values()):
        raise Refused("the weights of the linear function do not cancel")
    return weights, last


def _function(matrix: Matrix, blocks: list[Block]) -> sp.Expr | None:
    """The sum of the functions of the blocks that no other feeds. It falls along every solution in the set."""
    unfed = [block for block in blocks if all(y in block.weights for x in block.weights for y in matrix[x])]
    chosen = [block for block in unfed if block.last is not None] or unfed
    return sp.Add(*(joined(block.weights) for block in chosen)) if chosen else None
