"""The evolution loop: measure, remesh, move, and let settled vertices sleep."""

import numpy as np

from .compilation import kernel, routine
from .mesh import AWAKE, TriangleMesh
from .motion import move, orient, plan
from .remesh import remesh
from .sampling import BrickArrays, read_metric
from .vectors import load

PAUSED, AT_REST, NEEDS_ROOM, NEEDS_BRICKS = range(4)


@kernel
def evolve(
    mesh: TriangleMesh,
    bricks: BrickArrays,
    constants: np.ndarray,
    until: int,
    moving: bool,
    scratch: np.ndarray,
) -> int:
    """Iterate up to a count, or until Python has to supply something. It can then be resumed."""
    v, awake, tally, physics = mesh.vertices, mesh.awake, mesh.tally[0], constants[0]
    while True:
        count = _measure(mesh, bricks)
        if bricks.wanted[0]:
            return NEEDS_BRICKS
        if not count:
            return AT_REST
        if tally.iterations >= until:
            return PAUSED
        if tally.vertices + count > len(v):
            return NEEDS_ROOM
        for i in range(tally.vertices):
            if awake[i] and v[i].measured and tally.vertices < len(v):
                remesh(mesh, bricks, physics, i, scratch)
        for i in range(tally.vertices):
            if awake[i]:
                orient(mesh, i)
        for i in range(tally.vertices):
            if awake[i] and moving:
                awake[i] -= 1
                if not v[i].held:
                    plan(mesh, bricks, physics, i)
        for i in range(tally.vertices):
            if awake[i]:
                move(mesh, bricks, physics, i)
        tally.iterations += 1


@routine
def _measure(mesh: TriangleMesh, bricks: BrickArrays) -> int:
    """Read the metric where vertices have come to be. Returns how many are awake."""
    count = 0
    for i in range(mesh.tally[0].vertices):
        if mesh.awake[i]:
            count += 1
            here, misses = mesh.vertices[i], bricks.wanted[1]
            if not here.measured:
                orient(mesh, i)
                read_metric(bricks, load(here.at), here.metric)
                here.measured = bricks.wanted[1] == misses
                if not here.measured:
                    mesh.awake[i] = AWAKE
    return count
