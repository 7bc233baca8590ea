"""The evolution loop: measure, remesh, measure again, move, and let settled vertices sleep."""

import numpy as np

from ..forces.model import USER
from ..numerics.compilation import inner, kernel
from .index import UNFILED, is_free, refile
from .integrals import integrate
from .mesh import NONE, Mesh, has_room
from .motion import move, plan
from .physics import World
from .remesh import remesh

PAUSED, AT_REST, NEEDS_ROOM, NEEDS_TILES, NEEDS_FORCE = range(5)
_IDLE = 2  # undisturbed iterations before a vertex sleeps


@kernel
def evolve(mesh: Mesh, world: World, until: int) -> int:
    """Iterate up to a count, or until Python has to supply something. It can then be resumed."""
    v, tally, physics = mesh.vertices, mesh.tally[0], world.physics[0]
    if not tally.indexed and not _index_all(mesh):
        return NEEDS_ROOM
    while tally.awake:
        if tally.iterations >= until:
            return PAUSED
        if not has_room(mesh):
            return NEEDS_ROOM
        if physics.force == USER and not tally.informed:
            return NEEDS_FORCE
        for k in range(tally.awake):
            edge = v[mesh.awake[k]]
            if edge.alive and edge.stale and edge.next != NONE and is_free(mesh, edge):
                integrate(mesh, world, mesh.awake[k])
                edge.stale = world.tiles.wanted[0] > 0
        if world.tiles.wanted[0]:
            return NEEDS_TILES

        tally.informed = False
        tally.remeshed = not tally.remeshed
        if tally.remeshed:
            remesh(mesh, physics)
            continue
        movers = tally.awake
        for k in range(movers):
            if v[mesh.awake[k]].alive:
                plan(mesh, world, mesh.awake[k])
        for k in range(movers):
            vertex = v[mesh.awake[k]]
            if not has_room(mesh):
                vertex.idle = 0
            elif vertex.alive and (vertex.step_y or vertex.step_x):
                move(mesh, physics, mesh.awake[k])
        _let_sleep(mesh)
        tally.iterations += 1
    return AT_REST


@inner
def _index_all(mesh: Mesh) -> bool:
    v = mesh.vertices
    for i in range(len(v)):
        v[i].box[0], v[i].box[2] = UNFILED
        if not has_room(mesh):
            return False
        if v[i].alive:
            refile(mesh, np.uint32(i))
    mesh.tally[0].indexed = True
    return True


@inner
def _let_sleep(mesh: Mesh) -> None:
    tally, kept = mesh.tally[0], 0
    for k in range(tally.awake):
        vertex = mesh.vertices[mesh.awake[k]]
        vertex.idle += 1
        vertex.listed = vertex.alive and vertex.idle <= _IDLE
        mesh.awake[np.uintp(kept)] = mesh.awake[k]
        kept += vertex.listed
    tally.awake = kept
