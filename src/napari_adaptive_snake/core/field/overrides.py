"""The settings of an earlier run, with some values of the metric changed."""

from collections.abc import Iterable

from ..settings import Settings

_AUTOMATIC = ("scale", "sigma", "rho", "s_ref", "l_min", "l_max", "kappa_max", "epsilon")
_FUNDAMENTAL = {"spacing", "detail", "contrast_limits", "scale", "sigma", "rho", "rules"}


def overridden(used: Settings, wanted: Settings, names: Iterable[str]) -> Settings:
    """Take the spacing and some other values from `wanted`, where it has them.

    Values that follow from a changed one become automatic again.
    """
    given = {name: getattr(wanted, name) for name in ("spacing", *names)}
    given = {name: value for name, value in given.items() if value is not None}
    changed = {name for name, value in given.items() if value != getattr(used, name)}
    stale = _AUTOMATIC if changed & _FUNDAMENTAL else ("epsilon",) * ("s_ref" in changed)
    return used.updated(**dict.fromkeys(stale) | given)
