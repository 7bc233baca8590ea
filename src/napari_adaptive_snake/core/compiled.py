"""How the hot loops are compiled: cached on disk, free of the GIL, and never allocating."""

import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

# Without numba's runtime, arrays carry no reference counts. That makes calls between kernels
# cheap and shortens compilation; in return, Python allocates every array.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_KERNELS: list[Any] = []
_njit: Any = numba.njit  # its declared signature leaves out some of these options


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    # numba's cache sees neither a change to a callee in another file nor the bounds-check
    # switch. It names its files after the function, so both go into that name.
    function.__qualname__ += f"_{_fingerprint():08x}"
    compiled = _njit(fastmath={"contract"}, **_OPTIONS)(function)
    # With a read-only install and home numba finds no place for a cache. Each process compiles.
    with suppress(RuntimeError):
        compiled.enable_caching()
    _KERNELS.append(compiled)
    return compiled


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return _njit(no_cpython_wrapper=True, forceinline=True, fastmath=False, **_OPTIONS)(function)


def is_compiled() -> bool:
    """Whether every kernel imported so far is in memory or in the cache on disk."""
    return all(k.signatures or _is_on_disk(k) for k in _KERNELS)


def _is_on_disk(compiled: Any) -> bool:
    folder = compiled.stats.cache_path
    return bool(folder) and any(Path(folder).glob(f"*{compiled.py_func.__qualname__}*.nbc"))


class _Announcer(event.Listener):
    """Says why the first call is slow: once, and only when a kernel is not in the cache."""

    said = False

    def on_start(self, happening: Any) -> None:
        if not self.said and happening.data["dispatcher"] in _KERNELS:
            self.said = True
            logging.getLogger("napari_adaptive_snake").warning(
                "Compiling the adaptive snake for this computer. This takes up to 20 s, %s.",
                "once"
                if happening.data["dispatcher"].stats.cache_path
                else "at each start until NUMBA_CACHE_DIR names a folder that can be written",
            )

    def on_end(self, happening: Any) -> None:
        """Nothing needs saying afterwards."""


event.register("numba:compile", _Announcer())


@cache
def _fingerprint() -> int:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    compiled = b"".join(text for text in sources if b"compiled import" in text)
    return zlib.crc32(compiled, int(bool(numba.config.BOUNDSCHECK)))  # type: ignore[attr-defined]
