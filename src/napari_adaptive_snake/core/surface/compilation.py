"""Kernels for surfaces, with a cache of their own, so that a user of curves never waits for one."""

import logging
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

# No fast mathematics: the tests for crossing need a*b - c*d to be exactly -(c*d - a*b).
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_KERNELS: list[Any] = []
_njit: Any = numba.njit  # its declared signature leaves out some of these options


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It never allocates, and it releases the GIL."""
    function.__qualname__ += f"_{_fingerprint():08x}"
    _KERNELS.append(_njit(**_OPTIONS)(function))
    with suppress(RuntimeError):  # there is no folder that can be written
        _KERNELS[-1].enable_caching()
    return _KERNELS[-1]


def inner(function: Callable[..., Any]) -> Any:
    """Compile a small function into each kernel that calls it."""
    return _njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def routine(function: Callable[..., Any]) -> Any:
    """Compile a large function once, for kernels to call."""
    return _njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def is_compiled() -> bool:
    """Whether every kernel for surfaces that has been imported is in memory or on disk."""
    return all(
        k.signatures
        or (
            k.stats.cache_path and any(Path(k.stats.cache_path).glob(f"*{k.py_func.__qualname__}*"))
        )
        for k in _KERNELS
    )


class _Announcer(event.Listener):
    """Says why the first volume is slow: once, and only when a kernel is not in the cache."""

    said = False

    def on_start(self, happening: Any) -> None:
        if not self.said and happening.data["dispatcher"] in _KERNELS:
            self.said = True
            logging.getLogger("napari_adaptive_snake").warning(
                "Compiling the adaptive surface for this computer. This takes up to 20 s, once."
            )

    def on_end(self, happening: Any) -> None:
        """Nothing needs saying afterwards."""


event.register("numba:compile", _Announcer())


@cache
def _fingerprint() -> int:
    """numba's cache sees neither a change to a callee in another file nor the bounds checks."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    declares = re.compile(rb"^@(kernel|inner|routine)\b", re.MULTILINE)
    checked = int(bool(numba.config.BOUNDSCHECK))  # type: ignore[attr-defined]
    return zlib.crc32(b"".join(filter(declares.search, sources)), checked)
