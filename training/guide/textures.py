"""Random fields with the grain of tissue, from which drawn images are made."""

from collections.abc import Sequence

import cv2
import numpy as np

Rng = np.random.Generator
_SIZE = 256


def between(rng: Rng, low: float, high: float) -> float:
    """Evenly spread in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def blur(plane: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur. A wide one is done on fewer pixels."""
    if sigma < 4:
        return cv2.GaussianBlur(plane, (0, 0), max(sigma, 0.01))
    factor = sigma / 2
    small = cv2.resize(plane, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)
    return cv2.resize(cv2.GaussianBlur(small, (0, 0), 2), plane.shape[1::-1])


def waves(rng: Rng, shape: Sequence[int], length: float) -> np.ndarray:
    """A smooth field of unit spread that changes over about this length."""
    coarse = rng.standard_normal([int(n / max(length, 1)) + 2 for n in shape], np.float32)
    return cv2.resize(coarse, (shape[1], shape[0]), interpolation=cv2.INTER_CUBIC)


def warped(rng: Rng, plane: np.ndarray, length: float, strength: float) -> np.ndarray:
    """Bend a plane smoothly. Values are not mixed, so labels stay labels."""
    y, x = np.indices(plane.shape, np.float32)
    y += strength * length * waves(rng, plane.shape, length)
    x += strength * length * waves(rng, plane.shape, length)
    return cv2.remap(plane, x, y, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REFLECT)


class Textures:
    """A stock of fields by family, each of unit spread and with features about 4 pixels wide."""

    def __init__(self, rng: Rng, photographs: Sequence[np.ndarray]) -> None:
        makers = {"cloud": _cloud, "grain": _grain, "spots": _spots, "fibres": _fibres, "web": _web}
        self._stock = {name: [_unit(make(rng)) for _ in range(48)] for name, make in makers.items()}
        self._stock["real"] = [_unit(p - blur(p, 16)) for p in photographs] or self._stock["cloud"]

    def __call__(self, rng: Rng, shape: Sequence[int], length: float, *families: str) -> np.ndarray:
        """A field with features of about this length, from one of some families, or from any."""
        stock = self._stock[rng.choice(families or list(self._stock))]
        source = stock[rng.integers(len(stock))]
        turn, zoom = rng.uniform(0, 2 * np.pi), min(4 / length, 2.5)
        c, s = zoom * np.cos(turn), zoom * np.sin(turn)
        matrix = np.c_[[[c, s], [-s, c]], rng.uniform(0, source.shape[::-1])]
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(source, matrix, (shape[1], shape[0]), None, flags, cv2.BORDER_REFLECT)


def _unit(field: np.ndarray) -> np.ndarray:
    return np.clip((field - field.mean()) / (field.std() + 1e-9), -5, 5).astype(np.float32)


def _cloud(rng: Rng) -> np.ndarray:
    slope = rng.uniform(0, 0.8)
    return np.sum([2 ** (k * slope) * waves(rng, (_SIZE,) * 2, 2 * 2**k) for k in range(5)], axis=0)


def _grain(rng: Rng) -> np.ndarray:
    noise = rng.standard_normal((_SIZE,) * 2, np.float32)
    field = _unit(blur(noise, 1.3) - rng.uniform(0, 1) * blur(noise, 3))
    return np.tanh(rng.uniform(0.2, 2) * (field - rng.uniform(-1, 1)))


def _spots(rng: Rng) -> np.ndarray:
    """Granules, vacuoles or vesicles, evenly spread or in clusters."""
    field, hollow = np.zeros((_SIZE,) * 2, np.float32), rng.random() < 0.3
    crowding = waves(rng, field.shape, 30) > rng.uniform(-2, 0.7)
    for x, y in rng.integers(0, _SIZE, (int(between(rng, 100, 1500)), 2)).tolist():
        if crowding[y, x]:
            radius = int(between(rng, 1, 4)) + hollow
            cv2.circle(field, (x, y), radius, rng.uniform(0.3, 1), 1 if hollow else -1)
    return blur(field, rng.uniform(0.6, 1.3))


def _fibres(rng: Rng) -> np.ndarray:
    noise = rng.standard_normal((_SIZE // 2, int(between(rng, 6, 40))), np.float32)
    field = cv2.resize(noise, (_SIZE,) * 2, interpolation=cv2.INTER_CUBIC)
    return blur(warped(rng, field, between(rng, 20, 80), rng.uniform(0.05, 0.3)), 0.7)


def _web(rng: Rng) -> np.ndarray:
    """Thin winding lines that fade in and out."""
    field = waves(rng, (_SIZE,) * 2, between(rng, 8, 24))
    field += 0.3 * waves(rng, field.shape, 5)
    fading = np.clip(rng.uniform(0, 1) + waves(rng, field.shape, 12), 0, 1)
    return blur(np.exp(-((field / rng.uniform(0.1, 0.35)) ** 2)) * fading, 0.7)
