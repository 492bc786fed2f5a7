"""Where the boxes go: a block for each population, with its classes in the order in which people reach them."""

from collections.abc import Sequence
from itertools import chain

from malaria.model.data import ModelData
from malaria.model.structure import structure
from malaria.numerics.graphs import reached
from malaria.views.diagram.arrows import Arrow

Places = dict[str, tuple[float, float]]

_COLUMNS = 6
_TALLEST = 4  # boxes in a column
_ROW, _BETWEEN_BLOCKS = 1.05, 1.4  # columns are one unit apart
_WIDEST_STEP = 1.4  # between columns, where there are few


def layout(model: ModelData, arrows: Sequence[Arrow]) -> Places:
    groups = list(structure(model).populations.values())
    if patches := _patches(model, groups):
        blocks = [_in_rows(patch, 1) for patch in patches]
    else:
        alone = [group[0] for group in groups if len(group) == 1]
        if len(groups) <= 2:  # hosts above vectors, as in Ross's model
            alone = []
        blocks = [_layered(model, group, arrows) for group in groups if group[0] not in alone]
        blocks += [_in_rows(alone, 1.6)] if alone else []
    width = max(x for block in blocks for x, _ in block.values())
    step, top = min(_WIDEST_STEP, max(1, 4 / (width or 1))), 0.0
    places: Places = {}
    for block in blocks:
        highest, lowest = min(y for _, y in block.values()), max(y for _, y in block.values())
        places |= {state: (step * x, top - _ROW * (y - highest)) for state, (x, y) in block.items()}
        top -= _ROW * (lowest - highest) + _BETWEEN_BLOCKS
    return places


def _patches(model: ModelData, groups: Sequence[Sequence[str]]) -> list[tuple[str, ...]]:
    """The states of each patch, where each belongs to one and the populations do not tell them apart."""
    for labels in model.indices.values():
        patches = [tuple(state for state in model.states if state.endswith(f"_{label}")) for label in labels]
        covered = min(map(len, patches)) > 1 and sorted(chain(*patches)) == sorted(model.states)
        if covered and len(groups) in (1, len(model.states)):
            return patches
    return []


def _in_rows(states: Sequence[str], step: float) -> Places:
    count = int((_COLUMNS - 1) / step) + 1
    return {state: (step * (k % count), k // count) for k, state in enumerate(states)}


def _layered(model: ModelData, group: Sequence[str], arrows: Sequence[Arrow]) -> Places:
    """Each class is as many columns from the first as it is flows, and as near as it can be to its source's row."""
    onward = {state: [a.target for a in arrows if a.source == state and a.target in group] for state in group}
    entered = {arrow.target for arrow in arrows if not arrow.source}
    depths: dict[str, int] = {}
    for root in sorted(group, key=lambda state: (state in model.infected, state not in entered)):
        if root not in depths:
            depths = reached(onward, [root]) | depths
    cells: dict[str, tuple[int, int]] = {}
    for state in sorted(group, key=lambda state: (depths[state], state not in model.infected)):
        sources = [cells[name] for name in cells if state in onward[name] and depths[name] < depths[state]]
        column, wanted = (sources[0][0] + 1, sources[0][1]) if sources else (0, 0)
        while len(taken := {row for x, row in cells.values() if x == column}) >= _TALLEST:
            column += 1
        rows = sorted(range(-_TALLEST, _TALLEST), key=lambda row: (abs(row - wanted), abs(row), row))
        cells[state] = column, next(row for row in rows if row not in taken)
    # A long chain turns at the edge and runs back.
    height = max(row for _, row in cells.values()) - min(row for _, row in cells.values()) + 1
    places: Places = {}
    for state, (column, row) in cells.items():
        turn, along = divmod(column, _COLUMNS)
        places[state] = _COLUMNS - 1 - along if turn % 2 else along, row + turn * height
    return places
