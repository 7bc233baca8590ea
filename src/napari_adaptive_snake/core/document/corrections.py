"""What a mark changes. The outliner proposes; the rules here decide.

A correction always obeys its mark, and changes the outline only at the mistake. So of all that
differs between the outline and the proposal, only the piece under the mark is taken. Where the
proposal does not obey, the mark is outlined on its own. Where that fails too, plain geometry obeys.
The stretch that a click has mended then relaxes.
"""

import numpy as np
import shapely

from ..geometry.polygons import polygons_in
from .areas import NOTHING, closed, grown, joined, nearer, padded, touching, union, wobble
from .marks import Mark
from .relaxing import relaxed

PEN = 0.75
"""Pixels. Just over half a pixel's diagonal, so the pixel under a mark obeys it too."""

_NECK = 0.15  # of a mistake's own half-width: what is thinner does not belong to it
_CORNER = 2.5  # radii that regrow the corners of an eroded piece, down to about 45°
_WIDEST_DAB = 0.25  # of the object's size: the radius of what a click changes unaided
_LARGEST_PART = 2  # times the object's area: more is the background, not a part that was missed
_NUDGE = 0.15  # of a part's size: about a quarter of its radius
_RIM = 1 / 3  # of a gap's rim: a stroke that draws this much of it means the gap too
# The length over which a mended stretch is smooth, at most: in half-widths of the object, and in
# sizes of the change.
_STIFF_OBJECT, _STIFF_CHANGE = 0.2, 0.3


def change(
    area: shapely.Geometry,
    proposal: shapely.Geometry,
    mark: Mark,
    belongs: bool,
    contrary: np.ndarray,
) -> shapely.Geometry:
    """The area to add if the mark `belongs`, or else to cut.

    `contrary` holds the points of earlier marks that said the opposite. They stay obeyed.
    """
    pen = grown(mark.shape, PEN)
    if proposal.is_empty:
        taken = NOTHING
    else:
        taken = _under(proposal - area if belongs else area - proposal, pen, wobble(area))
    mended = union([area, padded(taken)]) if belongs else area - padded(taken)
    if not obeys(mended, mark, belongs):
        taken = union([padded(taken), _unaided(mended, mark, belongs)])
    if mark.is_click and not area.is_empty:
        taken = _relaxed(area, union([taken, pen]), mark, belongs)
    if belongs:
        taken = union([padded(taken), *map(padded, _encircled(area, pen))])
    if shapely.intersects_xy(taken, *contrary.T).any():
        taken = touching(nearer(mark.points, contrary, taken), pen)
    return union([taken, pen])


def with_part(
    area: shapely.Geometry, part: shapely.Geometry, mark: Mark, belongs: bool
) -> shapely.Geometry:
    """A second proposal, from what the mark outlines on its own: a pale lobe, or debris."""
    if part.is_empty or not obeys(part, mark, True):
        return NOTHING
    # A click close to the outline is a nudge, and what it outlines alone is a neighbour.
    if area.boundary.distance(mark.shape) < _NUDGE * part.area**0.5:
        return NOTHING
    if belongs:
        return joined(area, part) if (part - area).area < _LARGEST_PART * area.area else NOTHING
    return union([area - part]) if (part & area).area < area.area / 2 else NOTHING


def obeys(area: shapely.Geometry, mark: Mark, belongs: bool) -> bool:
    parts = shapely.get_parts(mark.shape)
    return bool(area.covers(parts).all() if belongs else area.disjoint(parts).all())


def severs(area: shapely.Geometry, mark: Mark) -> bool:
    """Whether a mark cuts right across. It then says all that is meant, and needs no help."""
    return len(polygons_in(area - grown(mark.shape, PEN))) > len(polygons_in(area))


def standing(earlier: np.ndarray, mark: Mark) -> np.ndarray:
    """The points of earlier marks that a new mark of the opposite kind does not overrule."""
    return earlier[~shapely.dwithin(shapely.points(earlier), mark.shape, 2 * PEN)]


def _under(difference: shapely.Geometry, pen: shapely.Geometry, thin: float) -> shapely.Geometry:
    """The pieces of a difference that a mark touches, without the slivers that trail from them."""
    taken = []
    for piece in polygons_in(touching(difference, pen)):
        radius = min(thin, _NECK * shapely.maximum_inscribed_circle(piece, thin / 4).length)
        bodies = grown(grown(piece, -radius), _CORNER * radius)
        taken.append(touching(piece & touching(bodies, pen), pen))
    return union(taken)


def _unaided(area: shapely.Geometry, mark: Mark, belongs: bool) -> shapely.Geometry:
    """A smooth bulge, or bite, from the outline to the mark."""
    pen = grown(mark.shape, PEN)
    if area.is_empty or mark.shape.area:
        return pen
    if not belongs and severs(area, mark):
        return pen
    side = area if belongs else grown(shapely.envelope(union([area, pen])), area.length) - area
    depth = max(PEN, shapely.distance(shapely.points(mark.points), side).max())
    # People click in the middle of a mistake, so it reaches about as far beyond the click.
    radius = max(PEN, min(depth, _WIDEST_DAB * area.area**0.5)) if mark.is_click else PEN
    link = shapely.shortest_line(mark.shape, side)
    dab = union([grown(mark.shape, radius), grown(link, radius)])
    reach = grown(union([dab]), depth)
    fillets = (closed(union([side & grown(reach, 2 * depth), dab]), depth) & reach) - side
    smooth = union([dab, _under(union([fillets]), pen, PEN / 4)])
    return smooth if belongs or (area - smooth).area > area.area / 2 else dab


def _relaxed(
    area: shapely.Geometry, taken: shapely.Geometry, click: Mark, belongs: bool
) -> shapely.Geometry:
    """A change without corners, spurs and pinholes. A stroke, unlike a click, is meant as drawn."""
    pen = grown(click.shape, PEN)
    mended = union([area, padded(taken)]) if belongs else union([area - padded(taken)])
    if mended.is_empty:
        return taken
    half_width = 2 * mended.area / mended.length
    length = min(_STIFF_OBJECT * half_width, _STIFF_CHANGE * taken.area**0.5)
    smooth = relaxed(mended, area, length, click.points[:1])
    change = touching(smooth - padded(area) if belongs else area - padded(smooth), pen)
    if not change.covers(click.shape) or smooth.boundary.distance(click.shape) <= PEN / 2:
        return taken
    change = padded(padded(change))  # It is one hair short of the old outline.
    return union([change, *(_pinholes(area, change, length) if belongs else ())])


def _pinholes(
    area: shapely.Geometry, gain: shapely.Geometry, width: float
) -> list[shapely.Polygon]:
    """The small holes that a gain leaves."""
    gain = padded(gain)
    rims = [rim for piece in polygons_in(union([area, gain])) for rim in piece.interiors]
    holes = [shapely.Polygon(rim) for rim in rims if rim.intersects(gain)]
    return [padded(hole) for hole in holes if hole.area < np.pi * width**2]


def _encircled(area: shapely.Geometry, pen: shapely.Geometry) -> list[shapely.Polygon]:
    """The gaps that a stroke closes off against the object."""
    rims = [rim for piece in polygons_in(union([area, pen])) for rim in piece.interiors]
    ink = padded(pen)
    return [shapely.Polygon(rim) for rim in rims if (rim & ink).length > _RIM * rim.length]
