"""What a run should start from, given the layer of seeds and the outlines there already are."""

from typing import Any, NamedTuple

from ...core.document.batch import Batch
from ...core.document.entry import Entry
from ...core.errors import InputError
from ..layers.drawing import read_drawing
from ..layers.lookup import id_of
from ..session import Session


class Plan(NamedTuple):
    """`skipped` counts the shapes that could not be used."""

    batch: Batch
    skipped: int = 0


def plan_run(session: Session, layer: Any, selection: frozenset[int] | None, recipe: str) -> Plan:
    """Seeds that the user selected are run whatever has become of them."""
    batch, forced = Batch(session.document, recipe), selection is not None
    if id_of(layer) == session.view.id:
        if not (entries := _outlines(session, forced)):
            raise InputError("There are no seeds. Press Outline and click, or start New seeds.")
        batch.take_outlines(entries, forced=forced)
        return Plan(batch)
    drawing = read_drawing(layer, session.picture.slicing, selection)
    batch.take_seeds(session.at_home(drawing.chosen), forced=forced)
    return Plan(batch, drawing.skipped)


def plan_propagation(
    session: Session, layer: Any, selection: frozenset[int] | None, recipe: str
) -> Plan:
    """Start from the displayed slice: from its seeds, or else from its outlines."""
    batch, slicing = Batch(session.document, recipe, follows=True), session.picture.slicing
    here = session.plane_at(slicing.current_plane)
    is_own = id_of(layer) == session.view.id
    outlines = [e for e in _outlines(session, is_own and bool(selection)) if e.key[0] == here]
    drawing = None if is_own else read_drawing(layer, slicing, selection)
    seeds = [] if drawing is None else session.at_home(drawing.chosen)
    planes = {seed.plane for seed in seeds}
    if outlines and here not in planes:
        batch.carry(outlines)
        return Plan(batch)
    start = planes.pop() if len(planes) == 1 else here
    batch.carry(batch.take_seeds(seed for seed in seeds if seed.plane == start))
    if not batch.seeds or drawing is None:
        raise InputError("This slice has no seeds or outlines. Go to the one to start from.")
    return Plan(batch, drawing.skipped)


def _outlines(session: Session, only_selected: bool) -> list[Entry]:
    if only_selected:
        return list(filter(None, map(session.document.get, session.view.selected)))
    return session.document.entries()
