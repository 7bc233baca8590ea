"""How the hot loops are compiled: cached on disk, free of the GIL, and never allocating."""

import logging
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numba
from numba.core import config, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from .compiler import CalleeCompiler, KernelCompiler

# Without numba's runtime, arrays carry no reference counts. That makes calls between kernels
# cheap and shortens compilation; in return, Python allocates every array. Leaving out the wrappers
# for callers in C saves another tenth of the compilation.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_CALLEE = {"pipeline_class": CalleeCompiler, "no_cpython_wrapper": True, "fastmath": False}
# What a file holds if it bears on the compiled code.
_MARKS = b"\n@kernel", b"\n@brief", b"\n@inner", b"\n@routine", b"from numba"
_DECLARED: set[str] = set()


def _jitted(function: Callable[..., Any], **options: Any) -> Any:
    _DECLARED.add(_name_of(function))
    return numba.njit(**_OPTIONS | options)(function)


class Kernels(event.Listener):
    """Kernels that share a cache. If most are not in there, it says why the first call is slow."""

    _announced: ClassVar[bool] = False  # once in a process, whichever kernels it needs

    def __init__(self, name: str, sources: Callable[[], Iterable[Path]], fused: bool) -> None:
        """If `fused`, a product and a sum may be rounded once instead of twice."""
        self._name, self._sources = name, sources
        self._fastmath = {"contract"} if fused else set()
        self._members: list[Any] = []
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
        compiled = _jitted(function, pipeline_class=KernelCompiler, **options)
        # With a read-only install and home there is no place for a cache. Each process compiles.
        with suppress(RuntimeError):
            compiled.enable_caching()
        self._members.append(compiled)
        return compiled

    def is_compiled(self) -> bool:
        """Whether every kernel imported so far is in memory or in the cache on disk."""
        return not self._missing()

    def on_start(self, happening: Any) -> None:
        compiled = happening.data["dispatcher"]
        if Kernels._announced or compiled not in self._members:
            return
        # The few kernels that another preset adds later take a second, which needs no notice.
        if 2 * self._missing() > len(self._members):
            Kernels._announced = True
            logging.getLogger("napari_adaptive_snake").warning(
                "Compiling the adaptive %s for this computer. This takes up to a minute, %s.",
                self._name,
                "once"
                if compiled.stats.cache_path
                else "at each start until NUMBA_CACHE_DIR names a folder that can be written",
            )

    def on_end(self, happening: Any) -> None:
        pass

    def _missing(self) -> int:
        return sum(not (k.signatures or _is_on_disk(k)) for k in self._members)

    @cached_property
    def _fingerprint(self) -> int:
        texts = map(Path.read_bytes, sorted(self._sources()))
        compiled = (text for text in texts if any(mark in text for mark in _MARKS))
        config.reload_config()  # as the compiler will: numba may have been imported long before
        checked = int(bool(config.BOUNDSCHECK))  # type: ignore[attr-defined]
        return zlib.crc32(b"".join(compiled), checked)


def inner(function: Callable[..., Any]) -> Any:
    """Compile a small function into each kernel that calls it."""
    return _jitted(function, **_CALLEE, forceinline=True)


def routine(function: Callable[..., Any]) -> Any:
    """Compile a large function once, for kernels to call."""
    return _jitted(function, **_CALLEE)


def load_compiler() -> None:
    """Import the rest of numba, as the first call of any kernel would, be it cached or not."""
    with global_compiler_lock:
        cpu_target.target_context.refresh()


def declared(package: str) -> set[str]:
    """The names of a package's compiled functions, of those that have been imported so far."""
    return {name for name in _DECLARED.copy() if name.startswith(package)}


def print_progress() -> None:
    """From now on, print the name of each function that has been compiled."""
    event.register("numba:compile", _Progress())


class _Progress(event.Listener):
    def on_start(self, happening: Any) -> None:
        pass

    def on_end(self, happening: Any) -> None:
        print(_name_of(happening.data["dispatcher"].py_func), flush=True)


def _name_of(function: Callable[..., Any]) -> str:
    return f"{function.__module__}.{function.__name__}"


def _is_on_disk(compiled: Any) -> bool:
    folder = compiled.stats.cache_path
    return bool(folder) and any(Path(folder).glob(f"*{compiled.py_func.__qualname__}*.nbc"))


def _plane_sources() -> list[Path]:
    core = Path(__file__).parents[1]
    return [path for path in core.rglob("*.py") if core / "surface" not in path.parents]


_PLANE = Kernels("snake", _plane_sources, fused=True)
kernel, brief, is_compiled = _PLANE.kernel, _PLANE.brief, _PLANE.is_compiled
