"""Every parameter, declared once. The API, the widgets, the command line and files read it here."""

import math
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from inspect import cleandoc
from typing import Any

import numpy as np

from .errors import InputError


@dataclass(frozen=True)
class Parameter:
    """What an interface needs to offer one setting. A default of None means automatic.

    `group` is "main", "metric" or "snake". `unit` may hold "{length}", which stands for the
    unit of `spacing`. `presets` names the presets that use the setting; empty means all. `parts`
    names the two numbers of a pair.
    """

    kind: type
    default: Any
    label: str
    help: str
    group: str
    unit: str = ""
    low: float = 0.0
    high: float = math.inf
    above_low: bool = False
    choices: tuple[str, ...] = ()
    presets: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()

    def checked(self, name: str, value: Any) -> Any:
        """The value as a plain Python type, or an InputError that says what is allowed."""
        if value is None:
            return self.default
        if self.choices:
            if not isinstance(value, str) or value not in self.choices:
                raise InputError(f"{name} must be one of {', '.join(self.choices)}; got {value!r}.")
            return value
        if self.kind is bool:
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{name} must be true or false; got {value!r}.")
            return bool(value)
        if self.kind is tuple:
            if not isinstance(value, tuple | list | np.ndarray) or np.shape(value) != (2,):
                parts = ", ".join(self.parts)
                raise InputError(f"{name} must be two numbers, ({parts}); got {value!r}.")
            if all(part is None for part in value):
                return self.default
            return tuple(float(self._number(name, part)) for part in value)
        if self.kind is int and self._number(name, value) % 1:
            raise InputError(f"{name} must be a whole number; got {value!r}.")
        return self.kind(self._number(name, value))

    def _number(self, name: str, value: Any) -> Any:
        is_number = isinstance(value, int | float | np.integer | np.floating)
        if isinstance(value, bool) or not is_number or not -1e300 < value < 1e300:
            raise InputError(f"{name} must be a finite number; got {value!r}.")
        number = float(value)
        if not self.low <= number <= self.high or (self.above_low and number == self.low):
            lower = f"{'above' if self.above_low else 'at least'} {self.low:g}"
            upper = f" and at most {self.high:g}" if self.high < math.inf else ""
            raise InputError(f"{name} must be {lower}{upper}; got {number:g}.")
        return value


def _setting(kind: type, default: Any, label: str, help: str, group: str, **more: Any) -> Any:
    parameter = Parameter(kind, default, label, help, group, **more)
    return field(default=default, metadata={"parameter": parameter})


def _automatic(label: str, help: str, group: str, unit: str = "{length}", **more: Any) -> Any:
    return _setting(float, None, label, help, group, unit=unit, above_low=True, **more)


def _choice(label: str, help: str, group: str, *choices: str, **more: Any) -> Any:
    return _setting(str, choices[0], label, help, group, choices=choices, **more)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The settings of a run. None means: work it out from the image and the seeds.

    Lengths are in the unit of `spacing`, which is pixels by default. Results carry a copy with
    the automatic values filled in.
    """

    preset: str = _choice(
        "Preset",
        "objects: regions that differ from their surroundings. vessels: thin branching trees. "
        "edges: things known only by their boundary, and open paths.",
        "main",
        *("objects", "vessels", "edges"),
    )
    detail: float = _setting(
        float,
        1.0,
        "Detail",
        "Higher follows finer features with more vertices; lower gives smoother outlines.",
        "main",
        low=0.25,
        high=4.0,
    )
    spacing: tuple[float, float] = _setting(
        tuple,
        (1.0, 1.0),
        "Pixel size",
        "Height and width of a pixel. All lengths are in its unit.",
        "metric",
        above_low=True,
        parts=("row", "column"),
    )
    contrast_limits: tuple[float, float] | None = _setting(
        tuple,
        None,
        "Contrast limits",
        "The darkest and the brightest intensity that are told apart, as in a CT window. Whatever "
        "lies beyond counts as at the limit. Measurements still use the image as it is.",
        "metric",
        unit="intensity",
        low=-math.inf,
        parts=("low", "high"),
    )
    scale: float | None = _automatic(
        "Image scale",
        "Size of the finest detail that the image holds. The automatic lengths follow it.",
        "metric",
    )
    sigma: float | None = _automatic(
        "Smoothing σ", "Blur applied before gradients. Higher ignores more noise.", "metric"
    )
    rho: float | None = _automatic(
        "Averaging ρ",
        "Distance over which gradients are pooled. Higher gives steadier curvature.",
        "metric",
    )
    s_ref: float | None = _automatic(
        "Reliable strength",
        "Contour strength s above which a contour is trusted. Higher puts fewer vertices on "
        "faint contours.",
        "metric",
        "intensity/{length}",
    )
    l_min: float | None = _automatic(
        "Shortest edge", "Edge length at the sharpest corners. Higher rounds them off.", "metric"
    )
    l_max: float | None = _automatic(
        "Longest edge", "Edge length on straight stretches. Higher saves vertices.", "metric"
    )
    kappa_max: float | None = _automatic(
        "Sharpest curvature",
        "Curvature κ that gets the shortest edges. Higher puts fewer vertices on bends.",
        "metric",
        "1/{length}",
    )
    epsilon: float | None = _automatic(
        "Curvature floor ε",
        "Squared strength below which κ fades to zero. Higher hides more noise.",
        "metric",
        "(intensity/{length})²",
    )
    estimator: str = _choice(
        "Curvature estimator",
        "tensor is the method's own; naive and rieger are there for comparison.",
        "metric",
        *("tensor", "naive", "rieger"),
    )
    rules: str = _choice(
        "Automatic values",
        "robust withstands hot pixels and lone objects; paper takes the reliable strength, the "
        "sharpest curvature and ε from the maxima over the whole image.",
        "metric",
        *("robust", "paper"),
    )
    sampling: str = _choice(
        "Sampling",
        "adaptive spaces vertices evenly in the metric; uniform keeps edges of 0.5 to 1.25 pixels.",
        "snake",
        *("adaptive", "uniform"),
    )
    merge: bool | None = _setting(
        bool,
        None,
        "Merge objects",
        "Fuse the outlines of different seeds where they meet. Automatic: only for vessels.",
        "snake",
    )
    guide: bool = _setting(
        bool,
        True,
        "Learned guide",
        "Let a small learned model say which edges belong to each object. Off gives the plain "
        "two-phase snake, which follows one level of intensity.",
        "snake",
        presets=("objects",),
    )
    polarity: str = _choice(
        "Polarity",
        "Whether the target is brighter or darker than its surroundings.",
        "snake",
        *("auto", "bright", "dark"),
    )
    tension: float | None = _setting(
        float,
        None,
        "Tension",
        "Pull that shortens the outline. Higher bridges gaps and skips thin parts.",
        "snake",
        high=20.0,
    )
    bending: float | None = _setting(
        float, None, "Stiffness", "Resistance to bending. Higher is smoother.", "snake", high=20.0
    )
    balloon: float = _setting(
        float,
        0.0,
        "Inflation",
        "Extra push outwards, or inwards if negative. The image pushes with at most 1.",
        "snake",
        low=-1.0,
        high=1.0,
    )
    neighbourhood: float | None = _automatic(
        "Neighbourhood",
        "Distance over which the background is averaged. Higher fills wider vessels.",
        "snake",
        presets=("vessels",),
    )
    margin: float | None = _setting(
        float,
        None,
        "Margin",
        "How far a vessel must differ from the background. Higher leaks less and misses faint "
        "branches.",
        "snake",
        unit="intensity",
        presets=("vessels",),
    )
    target: str = _choice(
        "Snap to",
        "edge: a step in intensity. ridge: the middle of a thin line.",
        "snake",
        *("auto", "edge", "ridge"),
        presets=("edges",),
    )
    ends: str = _choice(
        "Path ends",
        "Whether the ends of an open path stay where they were drawn or snap too.",
        "snake",
        *("fixed", "free"),
        presets=("edges",),
    )
    max_iterations: int = _setting(
        int,
        20_000,
        "Iteration limit",
        "A run that has not come to rest by then stops and says so.",
        "snake",
        high=10_000_000,
    )

    def __post_init__(self) -> None:
        for name, parameter in PARAMETERS.items():
            if (value := getattr(self, name)) is not parameter.default:
                object.__setattr__(self, name, parameter.checked(name, value))
        self._check_together()

    def _check_together(self) -> None:
        if self.l_min is not None and self.l_max is not None and self.l_min > self.l_max:
            raise InputError(
                f"l_min ({self.l_min:g}) is above l_max ({self.l_max:g}). Lower l_min or raise "
                "l_max."
            )
        if self.contrast_limits and self.contrast_limits[0] >= self.contrast_limits[1]:
            raise InputError(
                f"contrast_limits must be (low, high), the lower first; got {self.contrast_limits}."
            )
        if max(self.spacing) > 100 * min(self.spacing):
            raise InputError(
                f"spacing {self.spacing} makes pixels over 100 times as long as they are wide. "
                "Give both sizes in the same unit."
            )

    def updated(self, /, **changes: Any) -> "Settings":
        """A copy with some settings changed.

        Parameters
        ----------
        **changes
            New values by name. None restores a default.
        """
        for name in changes.keys() - PARAMETERS.keys():
            hint = "".join(f" Did you mean {n}?" for n in get_close_matches(name, PARAMETERS, 1))
            raise InputError(f"There is no setting called {name!r}.{hint}")
        if not changes:
            return self
        changed = object.__new__(type(self))  # `replace` would check every other setting again
        checked = {name: PARAMETERS[name].checked(name, value) for name, value in changes.items()}
        vars(changed).update(vars(self), **checked)
        changed._check_together()
        return changed


def combined(settings: Settings | None, options: dict[str, Any]) -> Settings:
    """The settings of a call: those passed whole, overridden by keywords."""
    if not isinstance(settings, Settings | None):
        raise InputError("settings must be a Settings object. Pass single values as keywords.")
    return (settings or _DEFAULTS).updated(**options)


def _documented(name: str, parameter: Parameter) -> str:
    """A setting's entry in a numpydoc section."""
    kind = f"({', '.join(parameter.parts)})" if parameter.parts else parameter.kind.__name__
    if parameter.choices:
        kind = "{" + ", ".join(map(repr, parameter.choices)) + "}"
    default = "optional" if parameter.default is None else f"default {parameter.default!r}"
    return f"{name} : {kind}, {default}\n    {parameter.help}"


PARAMETERS: dict[str, Parameter] = {f.name: f.metadata["parameter"] for f in fields(Settings)}
_DEFAULTS = Settings()
Settings.__doc__ = "\n".join(
    [cleandoc(Settings.__doc__ or ""), "", "Parameters", "----------"]
    + [_documented(name, parameter) for name, parameter in PARAMETERS.items()]
)
