"""How far finds differ from the examples, in units of the examples' own variety."""

import numpy as np

from .appearance import Appearance

# How much objects of one kind usually differ, as the deviation of a logarithm. It counts as so
# many examples beside the real ones, since five say little of a variety.
_VARIETY = {"area": 0.4, "length": 0.2, "solidity": 0.06, "strength": 0.3, "grain": 0.25}
_VARIETY |= {"edge": 0.2, "colour": 0.25, "level": 0.5}
_PRIOR_COUNT = 3.0
_TINY = 1e-30


def _traits(seen: Appearance, unit: float) -> dict[str, np.ndarray]:
    """Each is (objects, values). `unit` is the examples' typical strength."""
    strength = seen.strength + _TINY
    scalars = {
        "area": seen.area,
        "length": seen.area / seen.width**2,
        "solidity": seen.solidity,
        "strength": strength,
        "grain": seen.grain / strength + 0.1,
        "edge": seen.edge / strength + 0.1,
    }
    traits = {name: np.log(values)[:, None] for name, values in scalars.items()}
    traits["colour"] = np.c_[seen.contrast, seen.rim, seen.spread] / strength[:, None]
    return traits | {"level": seen.level / unit}


class Likeness:
    """A Student's t distribution for each trait, so that no single odd one rules a find out."""

    def __init__(self, examples: Appearance) -> None:
        self._unit = float(np.median(examples.strength)) + _TINY
        self._examples = _traits(examples, self._unit)
        self._scales = {}
        for name, values in self._examples.items():
            squares = np.square(values - values.mean(axis=0)).sum()
            squares += _PRIOR_COUNT * _VARIETY[name] ** 2
            self._scales[name] = np.sqrt(squares / (len(values) - 1 + _PRIOR_COUNT))

    def surprises(self, seen: Appearance) -> dict[str, np.ndarray]:
        """For each way of differing, 0 if an object does not, and more the further it does."""
        out = {}
        for name, values in _traits(seen, self._unit).items():
            z = (values - self._examples[name].mean(axis=0)) / self._scales[name]
            if name in ("colour", "level"):
                out[f"other {name}"] = np.log1p(np.square(z).sum(axis=1))
            else:
                out[f"less {name}"] = np.log1p(np.minimum(z[:, 0], 0) ** 2)
                out[f"more {name}"] = np.log1p(np.maximum(z[:, 0], 0) ** 2)
        return out

    def distance(self, seen: Appearance, others: Appearance) -> np.ndarray:
        """From each object to the nearest of some others, in all traits together."""
        ours, theirs = _traits(seen, self._unit), _traits(others, self._unit)
        gaps = ((ours[name][:, None] - theirs[name]) / self._scales[name] for name in ours)
        return np.log1p([np.square(gap).sum(axis=2) for gap in gaps]).sum(axis=0).min(axis=1)
