"""How the hot loops are compiled: cached on disk, free of the GIL, and never allocating."""

import gc
import logging
import re
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core import config, event

# Without numba's runtime, arrays carry no reference counts. That makes calls between kernels
# cheap and shortens compilation; in return, Python allocates every array.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_DECLARATION = re.compile(
    rb"^@(kernel|brief|inner|routine)\b|\b(intrinsic|lower_builtin)\(", re.MULTILINE
)


def _jitted(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(**_OPTIONS | options)(function)


class Kernels(event.Listener):
    """Kernels that share a cache. It says why the first call is slow, if one is not in there."""

    def __init__(self, name: str, sources: Callable[[], Iterable[Path]], fused: bool) -> None:
        """If `fused`, a product and a sum may be rounded once instead of twice."""
        self._name, self._sources = name, sources
        self._fastmath = {"contract"} if fused else set()
        self._members: list[Any] = []
        self._announced = False
        self._collecting: list[bool] = []
        event.register("numba:compile", self)

    def kernel(self, function: Callable[..., Any]) -> Any:
        """Compile a function that Python calls."""
        return self._compile(function, fastmath=self._fastmath or False)

    def brief(self, function: Callable[..., Any]) -> Any:
        """Compile one that takes some microseconds. Its sums may be taken in any order.

        It keeps the GIL: handing that to another thread and back would take longer than its work.
        """
        return self._compile(function, fastmath=self._fastmath | {"reassoc"}, nogil=False)

    def _compile(self, function: Callable[..., Any], **options: Any) -> Any:
        # numba's cache sees neither a change to a callee in another file nor the bounds-check
        # switch. It names its files after the function, so both go into that name.
        function.__qualname__ += f"_{self._fingerprint:08x}"
        compiled = _jitted(function, **options)
        # With a read-only install and home there is no place for a cache. Each process compiles.
        with suppress(RuntimeError):
            compiled.enable_caching()
        self._members.append(compiled)
        return compiled

    def is_compiled(self) -> bool:
        """Whether every kernel imported so far is in memory or in the cache on disk."""
        return all(k.signatures or _is_on_disk(k) for k in self._members)

    def on_start(self, happening: Any) -> None:
        if (compiled := happening.data["dispatcher"]) not in self._members:
            return
        # Collecting garbage among the compiler's many small objects would take a tenth longer.
        self._collecting.append(gc.isenabled())
        gc.disable()
        if not self._announced:
            self._announced = True
            logging.getLogger("napari_adaptive_snake").warning(
                "Compiling the adaptive %s for this computer. This takes up to 20 s, %s.",
                self._name,
                "once"
                if compiled.stats.cache_path
                else "at each start until NUMBA_CACHE_DIR names a folder that can be written",
            )

    def on_end(self, happening: Any) -> None:
        if happening.data["dispatcher"] in self._members and self._collecting.pop():
            gc.enable()

    @cached_property
    def _fingerprint(self) -> int:
        texts = filter(_DECLARATION.search, map(Path.read_bytes, sorted(self._sources())))
        config.reload_config()  # as the compiler will: numba may have been imported long before
        checked = int(bool(config.BOUNDSCHECK))  # type: ignore[attr-defined]
        return zlib.crc32(b"".join(texts), checked)


def inner(function: Callable[..., Any]) -> Any:
    """Compile a small function into each kernel that calls it."""
    return _jitted(function, no_cpython_wrapper=True, forceinline=True, fastmath=False)


def routine(function: Callable[..., Any]) -> Any:
    """Compile a large function once, for kernels to call."""
    return _jitted(function, no_cpython_wrapper=True, fastmath=False)


def _is_on_disk(compiled: Any) -> bool:
    folder = compiled.stats.cache_path
    return bool(folder) and any(Path(folder).glob(f"*{compiled.py_func.__qualname__}*.nbc"))


def _plane_sources() -> list[Path]:
    core = Path(__file__).parents[1]
    return [path for path in core.rglob("*.py") if core / "surface" not in path.parents]


_PLANE = Kernels("snake", _plane_sources, fused=True)
kernel, brief, is_compiled = _PLANE.kernel, _PLANE.brief, _PLANE.is_compiled
