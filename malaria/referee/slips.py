"""The search for one slip: a sign, a letter or subscript, an exponent, or a lost or extra factor or term.

Every edit of every part of the formula is tried in floating point. That only proposes; the caller proves.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from fractions import Fraction
from itertools import combinations

import numpy as np

from malaria.numerics.evaluation import Array
from malaria.referee.findings import Slip
from malaria.referee.printed import Formulas, Tree, Values, name, number

SIGN, LETTER, EXPONENT, EXTRA, LOST, NUMBER = range(6)  # the likelier slip comes first
_SMALL_NUMBERS = (1, 2, 3, 4)
_MOST_IN_A_LOST_TERM = 8  # factors, counted with their exponents


@dataclass(frozen=True)
class Mend:
    formulas: Formulas
    slip: Slip


@dataclass(frozen=True)
class _Edit:
    rank: float
    tree: Tree
    words: str


@dataclass(frozen=True)
class _Site:
    """One part of one formula, and the kind of the part that holds it."""

    formulas: Formulas
    key: str
    is_abbreviation: bool
    path: tuple[int, ...]
    tree: Tree
    within: str

    def with_tree(self, new: Tree) -> tuple[Formulas, Tree]:
        entries, where = dict(self.formulas.entries), dict(self.formulas.where)
        home = where if self.is_abbreviation else entries
        home[self.key] = home[self.key].with_part(self.path, new)
        return Formulas(entries, where), home[self.key]

    def mend(self, edit: _Edit) -> Mend:
        formulas, tree = self.with_tree(edit.tree)
        return Mend(formulas, Slip(self.key, tree, edit.words))


def mends(
    formulas: Formulas, editable: Sequence[str], pool: Sequence[Tree], are_right: Callable[[Formulas], Array]
) -> list[Mend]:
    """The single edits that ``are_right`` accepts, the likeliest first.

    ``editable`` are the abbreviations that belong to this claim, and ``pool`` has what may have been meant or lost.
    ``are_right`` is given formulas with a choice in them, and answers for each of its parts.
    """
    found = []
    for site in _sites(formulas, editable):
        usable = [tree for tree in pool if not site.is_abbreviation or site.key not in formulas.reached(tree)]
        if edits := list(_edits(site, usable)):
            right = are_right(site.with_tree(Tree("choice", tuple(edit.tree for edit in edits)))[0])
            found += [(edits[k].rank, site.mend(edits[k])) for k in np.flatnonzero(right)]
    return [mend for _, mend in sorted(found, key=lambda each: each[0])]


def renamings(formulas: Formulas, wrong: str, pool: Sequence[Tree]) -> Iterator[Mend]:
    """A letter that is wrong wherever it stands is still one slip."""
    for right in sorted((tree for tree in pool if tree.kind == "name"), key=lambda tree: _unlike(wrong, tree.text)):
        if right.text not in formulas.where and right.text != wrong:
            change = {wrong: _marked(right)}
            entries = {key: tree.renamed(change) for key, tree in formulas.entries.items()}
            where = {key: tree.renamed(change) for key, tree in formulas.where.items()}
            used = {**formulas.entries, **{key: formulas.where[key] for key in formulas.reached() if key in where}}
            key = next(key for key, tree in used.items() if wrong in tree.names)
            words = f"{wrong} should be {right}" + (
                " throughout" if sum(wrong in t.names for t in used.values()) > 1 else ""
            )
            yield Mend(Formulas(entries, where), Slip(key, entries[key] if key in entries else where[key], words))


def interchanges(formulas: Formulas) -> Iterator[Mend]:
    """Two entries of a state, each in the other's place."""
    for (first, one), (second, other) in combinations(formulas.entries.items(), 2):
        if one != other:
            entries = {**formulas.entries, first: other, second: one}
            words = f"the entries for {first} and {second} are interchanged"
            yield Mend(Formulas(entries, formulas.where), Slip(first, _marked(other), words))


def lost_terms(
    formulas: Formulas,
    editable: Sequence[str],
    pool: Sequence[Tree],
    values: Values,
    gap: Callable[[Formulas, Values], Array],
) -> Iterator[Mend]:
    """A lost term may be any product, so it is solved for at each point, and its exponents found by regression."""

    def of(trees: Sequence[Tree]) -> Array:
        found = Formulas({str(k): tree for k, tree in enumerate(trees)}, formulas.where).values(values)
        return np.array(np.broadcast_arrays(values[""], *found.values())[1:])

    for site in _sites(formulas, editable):
        if site.tree.kind != "sum" and site.path:
            continue
        terms = site.tree.parts if site.tree.kind == "sum" else (site.tree,)
        trial = site.with_tree(Tree("sum", (*terms, name("?"))))[0]
        scale = np.abs(of(terms)).sum(axis=0)
        lost = _solved(lambda x, trial=trial: gap(trial, {**values, "?": x}), scale)  # type: ignore[misc]
        if not (np.all(lost > 0) or (np.all(lost < 0) and len(terms) > 1)):
            continue
        has_fraction = any(part.kind == "over" for term in terms for _, part in term.walk())
        factors = [tree for tree in pool if tree.names and (tree.kind == "name" or not tree.names <= site.tree.names)]
        factors = [tree for tree in factors if not site.is_abbreviation or site.key not in formulas.reached(tree)]
        for usable in ([tree for tree in factors if tree.kind == "name"], pool if has_fraction else factors):
            if (term := _as_product(np.abs(lost), usable, of(usable), has_fraction)) is not None:
                term = term if lost[0] > 0 else Tree("minus", (term,))
                yield site.mend(_Edit(LOST, Tree("sum", (*terms, _marked(term))), f"the term {term} is missing"))
                break


def _solved(gap: Callable[[Array], Array], scale: Array) -> Array:
    """At each point a zero of ``gap``, by ever finer grids; NaN where there is none."""
    steps = 10.0 ** np.linspace(-9, 6, 61)
    grid, columns = np.concatenate([-steps[::-1], steps])[:, None] * scale, np.arange(len(scale))
    for _ in range(8):
        gaps = np.broadcast_to(gap(grid), grid.shape)
        # A pole changes the sign too, but the gap is large beside it.
        sizes = np.where(gaps[:-1] * gaps[1:] <= 0, np.abs(gaps[:-1]) + np.abs(gaps[1:]), np.inf)
        best = sizes.argmin(axis=0)
        if np.isinf(sizes[best, columns]).any():
            return scale * np.nan
        grid = np.linspace(grid[best, columns], grid[best + 1, columns], 25)
    return grid[0]


def _as_product(sizes: Array, factors: Sequence[Tree], values: Array, may_divide: bool) -> Tree | None:
    with np.errstate(all="ignore"):
        logarithms = np.log(np.abs(values))
    chosen: list[int] = []
    columns = np.ones((len(sizes), 1))
    for k, row in enumerate(logarithms):  # only those that add something, so that the exponents are unique
        wider = np.column_stack([columns, row])
        if (
            np.isfinite(row).all()
            and len(chosen) + 4 < len(sizes)
            and np.linalg.matrix_rank(wider, 1e-7) > len(chosen) + 1
        ):
            chosen, columns = [*chosen, k], wider
    exponents = np.round(np.linalg.lstsq(columns, np.log(sizes), rcond=None)[0][1:])
    constant = np.exp(np.log(sizes) - columns[:, 1:] @ exponents)
    whole = round(constant[0]) if np.isfinite(constant[0]) else 0
    if whole not in _SMALL_NUMBERS or not np.allclose(constant, whole, rtol=1e-6):
        return None
    if np.abs(exponents).sum() > _MOST_IN_A_LOST_TERM or (exponents.min(initial=0) < 0 and not may_divide):
        return None
    parts = [number(whole)] if whole > 1 or exponents.max(initial=0) <= 0 else []
    for k, exponent in sorted(zip(chosen, exponents.astype(int), strict=True), key=lambda pair: pair[1] < 0):
        if exponent:
            part = factors[k] if abs(exponent) == 1 else Tree("power", (factors[k], number(abs(exponent))))
            parts.append(part if exponent > 0 else Tree("over", (part,)))
    return _joined("product", parts)


def _sites(formulas: Formulas, editable: Sequence[str]) -> Iterator[_Site]:
    used = [key for key in formulas.reached() if key in editable and key in formulas.where]
    trees = [
        *((key, False, tree) for key, tree in formulas.entries.items()),
        *((k, True, formulas.where[k]) for k in used),
    ]
    for key, is_abbreviation, whole in trees:
        parts = dict(whole.walk())
        for path, tree in parts.items():
            within = parts[path[:-1]].kind if path else ""
            yield _Site(
                formulas,
                key,
                is_abbreviation,
                path,
                tree,
                "exponent" if (within, path[-1:]) == ("power", (1,)) else within,
            )


def _marked(tree: Tree) -> Tree:
    return Tree("marked", (tree,))


def _joined(kind: str, parts: Sequence[Tree]) -> Tree:
    return parts[0] if len(parts) == 1 else Tree(kind, tuple(parts))


def _unlike(first: str, second: str) -> float:
    """Below 1, and smaller for names that share a letter or a subscript."""
    return 0.9 * (1 - SequenceMatcher(None, first, second).ratio())


def _edits(site: _Site, pool: Sequence[Tree]) -> Iterator[_Edit]:
    tree, within = site.tree, site.within
    if tree.kind == "minus":
        yield _Edit(SIGN, _marked(tree.parts[0]), f"the sign before {tree.parts[0]} should be +")
    elif within in ("sum", "", "call", "exponent"):
        yield _Edit(SIGN, _marked(Tree("minus", (tree,))), f"the sign before {tree} should be -")
    if tree.kind in ("minus", "over"):
        return
    if tree.kind == "sum" and [part.kind == "minus" for part in tree.parts] == [False, True]:
        turned = Tree("sum", (tree.parts[1].parts[0], Tree("minus", (tree.parts[0],))))
        yield _Edit(SIGN - 0.5, _marked(turned), f"{tree} should be {turned}")
    if tree.kind == "name":
        for other in pool:
            if other.kind == "name" and other != tree:
                yield _Edit(LETTER + _unlike(tree.text, other.text), _marked(other), f"{tree} should be {other}")
    if tree.kind == "name" and within != "power":
        complement = Tree("sum", (number(1), Tree("minus", (tree,))))
        yield _Edit(LOST, _marked(complement), f"{tree} should be {complement}")
    if tree.kind == "sum" and len(tree.parts) == 2 and tree.parts[0] == number(1) and tree.parts[1].kind == "minus":
        yield _Edit(EXTRA, _marked(tree.parts[1].parts[0]), f"{tree} should be {tree.parts[1].parts[0]}")
    if tree.kind == "number":
        for value in _SMALL_NUMBERS:
            if Fraction(tree.text) != value:
                what = "the exponent " if within == "exponent" else ""
                yield _Edit(EXPONENT if what else NUMBER, _marked(number(value)), f"{what}{tree} should be {value}")
    if within == "exponent" and tree.kind == "number":
        return
    if tree.kind in ("name", "sum") and within != "power":
        for value in (2, 3):
            yield _Edit(EXPONENT, _marked(Tree("power", (tree, number(value)))), f"{tree} lacks the exponent {value}")
    if tree.kind == "power":
        yield _Edit(EXPONENT - 0.5, _marked(tree.parts[0]), f"{tree.parts[0]} should have no exponent")
    if tree.kind in ("sum", "product"):
        what = "term" if tree.kind == "sum" else "factor"
        for k, part in enumerate(tree.parts):
            rest = _joined(tree.kind, tree.parts[:k] + tree.parts[k + 1 :])
            shown = part.parts[0] if part.kind in ("minus", "over") else part
            yield _Edit(EXTRA, _marked(rest), f"the {'divisor' if part.kind == 'over' else what} {shown} is too many")
    yield from _additions(tree, within, pool)


def _additions(tree: Tree, within: str, pool: Sequence[Tree]) -> Iterator[_Edit]:
    factors = tree.parts if tree.kind == "product" else (tree,)
    terms = tree.parts if tree.kind == "sum" else (tree,)
    above = next((k for k, part in enumerate(factors) if part.kind == "over"), len(factors))
    for other in (*pool, number(1), number(2), number(4)):
        rank = LOST + (other.kind != "name") / 2
        if within not in ("product", "over") and other.text != "1":
            longer = (*factors[:above], _marked(other), *factors[above:])
            yield _Edit(rank, Tree("product", longer), f"the factor {other} is missing")
            yield _Edit(
                rank, Tree("product", (*factors, _marked(Tree("over", (other,))))), f"the divisor {other} is missing"
            )
        if tree.kind in ("sum", "name") and within not in ("sum", "minus") and other.kind != "sum":
            for term in (other, Tree("minus", (other,))):
                yield _Edit(rank + (term in terms), Tree("sum", (*terms, _marked(term))), f"the term {term} is missing")
