"""From the user's units to the core's, and the metric's automatic values. For 2D and 3D alike."""

import math

from ..settings import Settings
from .equations import ZETA, Constants

EPSILON_SHARE = 0.1  # of a contour's ξ1, as in the paper
_L_MIN = 0.5  # its automatic value, in units of scale
_TRUSTED = 0.5  # s_ref, as a share of a good contour's strength
_EXTREME = 1e12  # the square of a larger value would overflow single precision
_TINIEST = 1e-299  # a setting must be above zero


def with_lengths(settings: Settings, scale: float, longest: float) -> Settings:
    """Fill in every length from the scale. `longest` is the automatic l_max, in units of it."""
    sigma = settings.sigma or scale / settings.detail**0.5
    l_min = settings.l_min or min(_L_MIN * scale / settings.detail, settings.l_max or math.inf)
    l_max = settings.l_max or max(longest * scale / settings.detail, ZETA * l_min)
    rho = settings.rho or 2 * sigma
    return settings.updated(scale=scale, sigma=sigma, rho=rho, l_min=l_min, l_max=l_max)


class ScaledSettings:
    """Settings whose lengths are filled in, in units of the image's scale and `contrast`."""

    def __init__(self, settings: Settings, contrast: float) -> None:
        assert settings.scale and settings.sigma and settings.rho
        assert settings.l_min and settings.l_max
        self.settings, self.unit = settings, settings.scale
        self.strength_unit = contrast / self.unit
        self.sigma, self.rho = settings.sigma / self.unit, settings.rho / self.unit
        self.l_min, self.l_max = settings.l_min / self.unit, settings.l_max / self.unit

    def step_strength(self, contrast: float) -> float:
        """The peak of s on a step of this height that is as sharp as the image's scale."""
        width2 = 1 + self.sigma**2
        return contrast / (2 * math.pi * width2) ** 0.5 / (1 + 2 * self.rho**2 / width2) ** 0.25

    def calibrated(self, settings: Settings, s_max: float) -> Settings:
        """The settings with the robust s_ref, κ_max and ε, given the strength of a good contour."""
        s_ref = settings.s_ref or _TRUSTED * s_max * self.strength_unit
        return settings.updated(
            s_ref=s_ref,
            epsilon=settings.epsilon or max(EPSILON_SHARE * s_ref * s_ref, _TINIEST),
            kappa_max=settings.kappa_max or 1 / (self.rho * self.unit),
        )

    def constants(self, settings: Settings) -> Constants:
        """What the equations need of calibrated settings."""
        assert settings.s_ref and settings.kappa_max and settings.epsilon
        epsilon = settings.epsilon / self.strength_unit / self.strength_unit
        return Constants(
            self.rho,
            _held(settings.s_ref / self.strength_unit, _EXTREME),
            _held(settings.kappa_max * self.unit, _EXTREME),
            _held(epsilon, _EXTREME**2),
            max(self.l_max / ZETA / self.l_min, 1.0),
        )


def _held(value: float, factor: float) -> float:
    return min(max(value, 1 / factor), factor)
