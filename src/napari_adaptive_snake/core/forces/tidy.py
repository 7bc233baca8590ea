"""What is dropped from a seed's outlines once they are at rest."""

import numpy as np
import shapely

from ..geometry.polygons import without_holes_under

_SPECK = 12.0  # squares of the image's scale; a smaller piece or hole is noise
_LESSER = 0.2  # a piece with more of the main one's area is never a speck
# Where a seed has a first guess at its outline, it is taken to mean one solid object:
_SHAPED_SPECK = 5 * _SPECK
_GRAZED = 0.5  # a piece that the seed holds less well than the main one, by this, is a neighbour
_TEXTURE = 0.1  # of a piece: a smaller hole


def tidy(
    seeds: np.ndarray, models: np.ndarray, seed: int, pieces: list[shapely.Polygon]
) -> list[shapely.Polygon]:
    """Drop specks, neighbours that a lasso only grazed, and holes that are noise or texture."""
    if len(pieces) == 1 and not shapely.get_num_interior_rings(pieces[0]):
        return pieces
    model = models[seed]
    if len(pieces) > 1 and (model["has_guess"] or shapely.area(pieces).min() <= _SPECK):
        areas = shapely.area(pieces)
        held = shapely.area(shapely.intersection(pieces, seeds[seed]))
        main = held.argmax()
        keep = areas > min(_LESSER * areas[main], _SHAPED_SPECK if model["has_guess"] else _SPECK)
        if model["has_guess"]:
            keep &= held / areas >= _GRAZED * held[main] / areas[main]
        pieces = [piece for piece, kept in zip(pieces, keep, strict=True) if kept]
    return [
        without_holes_under(piece, max(_SPECK, _TEXTURE * piece.area if model["inflation"] else 0))
        for piece in pieces
    ]
