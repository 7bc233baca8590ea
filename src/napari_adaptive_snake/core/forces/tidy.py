"""What is dropped from a seed's outlines once they are at rest."""

import numpy as np
import shapely

_SPECK = 12.0  # in squares of the image's scale


def tidy(
    seeds: np.ndarray, models: np.ndarray, seed: int, pieces: list[shapely.Polygon]
) -> list[shapely.Polygon]:
    """Drop crumbs, neighbours that a lasso only grazed, and holes that are noise or texture."""
    if len(pieces) > 1:
        areas = shapely.area(pieces)
        held = shapely.area(shapely.intersection(pieces, seeds[seed]))
        main = held.argmax()
        keep = areas > min(0.2 * areas[main], 5 * _SPECK if models["shaped"][seed] else _SPECK)
        if models["shaped"][seed]:
            keep &= held / areas >= 0.5 * held[main] / areas[main]
        pieces = [piece for piece, kept in zip(pieces, keep, strict=True) if kept]

    def filled(piece: shapely.Polygon) -> shapely.Polygon:
        least = max(_SPECK, 0.1 * piece.area if models["core"][seed] else 0)
        holes = [hole for hole in piece.interiors if shapely.Polygon(hole).area > least]
        return shapely.Polygon(piece.exterior, holes)

    return [filled(p) if shapely.get_num_interior_rings(p) else p for p in pieces]
