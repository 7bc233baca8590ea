"""`min` and `max` for kernels, as one instruction each.

numba compiles its own as functions, anew for each mix of types. That took a twelfth of the time
of the first start. These mean the same, but take only two to four separate numbers.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable


def with_quick_extrema(function: Any) -> Callable[..., Any]:
    """A copy of a function that numba will compile with them."""
    if not _QUICK.keys() & function.__code__.co_names:
        return function
    copy = FunctionType(function.__code__, _Scope(function.__globals__))
    copy.__module__, copy.__qualname__ = function.__module__, function.__qualname__
    return copy


class _Scope(dict[str, Any]):
    """A module's names as they stand when they are looked up, behind those two."""

    def __init__(self, names: dict[str, Any]) -> None:
        super().__init__(_QUICK)
        self._names = names

    def __missing__(self, name: str) -> Any:
        return self._names[name]


def _selecting(builtin: Callable[..., Any], comparison: str) -> Callable[..., Any]:
    def select(*numbers: Any) -> Any:
        return builtin(numbers)

    def typer(context: Any) -> Callable[..., Any]:
        def result(a: Any, b: Any, c: Any = None, d: Any = None) -> Any:
            return context.unify_types(*(types.unliteral(t) for t in (a, b, c, d) if t is not None))

        return result

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.return_type
        compare = builder.fcmp_ordered
        if not isinstance(kind, types.Float):
            compare = builder.icmp_signed if kind.signed else builder.icmp_unsigned
        best, *others = (
            context.cast(builder, value, given, kind)
            for value, given in zip(arguments, signature.args, strict=True)
        )
        for other in others:
            best = builder.select(compare(comparison, other, best), other, best)
        return best

    type_callable(select)(typer)
    lower_builtin(select, types.VarArg(types.Any))(emit)
    return select


_QUICK = {"min": _selecting(min, "<"), "max": _selecting(max, ">")}
