"""How far finds differ from the examples, in units of the examples' own variety."""

import numpy as np

from .appearance import Appearance

# How much objects of one kind usually differ, as the deviation of a logarithm. It counts as so
# many examples beside the real ones, since five say little of a variety.
_VARIETY = {"area": 0.4, "length": 0.2, "solidity": 0.06, "strength": 0.3, "grain": 0.25}
_VARIETY |= {"edge": 0.2, "colour": 0.25, "level": 0.5}
_PRIOR_COUNT = 3.0
_APART = 1.5  # deviations by which a trait of a counter-example must differ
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
    """A Student's t distribution for each trait, so that no single odd one rules a find out.

    `unit` is the examples' typical strength.
    """

    def __init__(self, examples: Appearance) -> None:
        self.unit = float(np.median(examples.strength)) + _TINY
        self._means, self._scales = {}, {}
        for name, values in _traits(examples, self.unit).items():
            self._means[name] = values.mean(axis=0)
            squares = np.square(values - self._means[name]).sum()
            squares += _PRIOR_COUNT * _VARIETY[name] ** 2
            self._scales[name] = np.sqrt(squares / (len(values) - 1 + _PRIOR_COUNT))

    def surprises(self, seen: Appearance) -> dict[str, np.ndarray]:
        """For each way of differing, 0 if an object does not, and more the further it does."""
        out = {}
        for name, z in self._standardised(seen).items():
            if name in ("colour", "level"):
                out[f"other {name}"] = np.log1p(np.square(z).sum(axis=1))
            else:
                out[f"less {name}"] = np.log1p(np.minimum(z[:, 0], 0) ** 2)
                out[f"more {name}"] = np.log1p(np.maximum(z[:, 0], 0) ** 2)
        return out

    def odds_against(self, seen: Appearance, refused: Appearance) -> np.ndarray:
        """The log likelihood ratio for the closest counter-example, over the examples.

        Only the traits that set it apart count. One with none was deleted for a bad outline, and
        says nothing of the kind.
        """
        ours, theirs = self._standardised(seen), self._standardised(refused)
        ratios = np.zeros((len(seen.area), len(refused.area)))
        is_telling = np.zeros(len(refused.area), bool)
        for name, z in theirs.items():
            is_apart = np.linalg.norm(z, axis=1) > _APART
            ratios += (ours[name] @ z.T - np.square(z).sum(axis=1) / 2) * is_apart
            is_telling |= is_apart
        return ratios.max(axis=1, where=is_telling, initial=-np.inf)

    def _standardised(self, seen: Appearance) -> dict[str, np.ndarray]:
        traits = _traits(seen, self.unit).items()
        return {name: (v - self._means[name]) / self._scales[name] for name, v in traits}
