"""Cell bodies, grown from outlined nuclei."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from ..errors import InputError
from ..geometry.contour import Contour, Plane
from ..geometry.polygons import by_object, polygons_in
from ..snake.outliner import Outline, Outliner
from .areas import NOTHING, grown, nearer, overlap, padded, swept, touching, union, without
from .document import Document
from .entry import Entry

_RIM = 0.15  # of a nucleus's size: a band around it that is surely cytoplasm
_REACH = 4  # nucleus sizes within which another nucleus may border on the same cell
_RIM_POINTS = 8


class Growth:
    """Proposes a cell for each nucleus that has none, then shares out what several claim."""

    def __init__(self, document: Document, plane: Plane, nuclei: list[Contour]) -> None:
        self._document, self._plane = document, plane
        objects = by_object(nuclei)
        if len({on for on, _ in objects}) > 1:
            raise InputError("The nuclei lie on several slices. Grow one slice at a time.")
        entries = (Entry.of(parts, (plane, label)) for (_, label), parts in objects.items())
        self._nuclei = [entry for entry in entries if entry.area.area]
        self._tree = shapely.STRtree([nucleus.area for nucleus in self._nuclei])
        self._wanted = [i for i, n in enumerate(self._nuclei) if document.get(n.key) is None]
        self._proposals: dict[int, Outline] = {}

    def __len__(self) -> int:
        return len(self._wanted)

    def steps(self, outliner: Outliner) -> Iterator[None]:
        """Propose one cell at a time. Nothing changes until `put`."""
        for index in self._wanted:
            nucleus = self._nuclei[index].area
            size = nucleus.area**0.5
            others = self._others(index, grown(nucleus, _REACH * size))
            # Marks just outside the nucleus say that it is not the nucleus that is meant.
            rim = grown(nucleus.convex_hull, _RIM * size).exterior
            marks = rim.interpolate(np.arange(_RIM_POINTS) / _RIM_POINTS, normalized=True)
            marks = marks[~shapely.dwithin(marks, union(others), _RIM * size)]
            include = shapely.get_coordinates([nucleus.point_on_surface(), *marks])
            seed = [Contour(shapely.get_coordinates(rim))]
            area, confidence = outliner.outline(seed, include=include, neighbours=others)
            area = touching(_filled(area, NOTHING), nucleus)
            self._proposals[index] = Outline(area, confidence)
            yield

    def put(self) -> list[Entry]:
        """Add the cells proposed so far, within a step of the document, and return them."""
        order = list(self._proposals)
        claims = shapely.STRtree([self._proposals[index].area for index in order])
        cells = []
        for index, (area, confidence) in self._proposals.items():
            nucleus = self._nuclei[index]
            if self._document.get(nucleus.key) is not None:
                continue
            rivals = [order[i] for i in claims.query(area, "intersects") if order[i] != index]
            walls = [self._ceded(index, rival) for rival in rivals] + self._others(index, area)
            walls += [cell.area for cell in self._document.near(self._plane, area)]
            body = union([swept(area - padded(union(walls))), nucleus.area])
            body = _filled(touching(body, nucleus.area), union(walls))
            self._make_room(nucleus.area)
            if cell := nucleus.covering(body, confidence=confidence if area.area else 0.0):
                inside = shapely.get_coordinates(nucleus.area.point_on_surface())
                cells.append(replace(cell, include=inside))
                self._document.put(cell.key, cells[-1])
        return cells

    def _others(self, index: int, place: shapely.Geometry) -> list[shapely.Geometry]:
        return [self._nuclei[i].area for i in self._tree.query(place, "intersects") if i != index]

    def _ceded(self, index: int, rival: int) -> shapely.Geometry:
        """What two cells both claim, and is nearer to the rival's nucleus."""
        both = union([self._proposals[index].area & self._proposals[rival].area])
        ours, theirs = (
            shapely.get_coordinates(self._nuclei[i].area.centroid) for i in (index, rival)
        )
        return both if both.is_empty else nearer(theirs, ours, both)

    def _make_room(self, nucleus: shapely.Geometry) -> None:
        """An earlier cell may have spread over a nucleus that was outlined later."""
        for cell in self._document.near(self._plane, nucleus):
            if overlap(cell.area, nucleus):
                self._document.put(
                    cell.key, cell.covering(without(cell.area, nucleus, cell.anchors))
                )


def _filled(body: shapely.Geometry, walls: shapely.Geometry) -> shapely.Geometry:
    """A cell without the holes that a dark nucleus or a vacuole leaves."""
    holes = [shapely.Polygon(ring) for part in polygons_in(body) for ring in part.interiors]
    return union([body, *(hole for hole in holes if not overlap(hole, walls))])
