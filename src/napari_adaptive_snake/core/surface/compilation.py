"""Kernels for surfaces, with a cache of their own, so that a user of curves never waits for one."""

from pathlib import Path

from ..numerics.compilation import Kernels, inner, routine

__all__ = ["inner", "is_compiled", "kernel", "routine"]

# Nothing is fused: the tests for crossing need a*b - c*d to be exactly -(c*d - a*b).
_SURFACE = Kernels("surface", lambda: Path(__file__).parent.rglob("*.py"), fused=False)
kernel, is_compiled = _SURFACE.kernel, _SURFACE.is_compiled
