"""The parts from which a label image is given a look: bodies, rims, contents and clutter."""

import cv2
import numpy as np

from .layouts import borders
from .textures import Rng, Textures, between, blur, waves


class Canvas:
    """Every part is a float32 plane. `radius` is that of a typical object's widest circle."""

    def __init__(self, rng: Rng, labels: np.ndarray, textures: Textures) -> None:
        self.rng, self.labels, self.shape, self._textures = rng, labels, labels.shape, textures
        self.body = (labels > 0).astype(np.float32)
        self.gap = cv2.distanceTransform((~borders(labels)).astype(np.uint8), cv2.DIST_L2, 5)
        self.gap = np.minimum(self.gap, len(labels)) + np.float32(0.5)
        self._radii = np.ones(labels.max() + 1, np.float32)
        np.maximum.at(self._radii, labels.ravel(), self.gap.ravel())
        self.radius = float(np.median(self._radii[labels[labels > 0][::7]]))
        self.depth = self.body * self.gap / self._radii[labels]  # 1 in an object's middle

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def some(self, low: float, high: float, probability: float = 1.0) -> float:
        """An amount between two, or now and then none."""
        return between(self.rng, low, high) if self.chance(probability) else 0.0

    def sign(self) -> float:
        return 1.0 if self.chance(0.5) else -1.0

    def each(self, spread: float) -> np.ndarray:
        """A factor about 1 for each object, and 0 between them."""
        factors = np.exp(spread * self.rng.uniform(-1.7, 1.7, len(self._radii))).astype(np.float32)
        factors[0] = 0
        return factors[self.labels]

    def either_way(self, share: float) -> np.ndarray:
        """1 in each object, but -1 in about a share of them."""
        return np.where(self.rng.random(len(self._radii)) < share, -1, 1).astype("f4")[self.labels]

    def texture(self, low: float, high: float, *families: str) -> np.ndarray:
        """A field with features between two shares of the radius."""
        length = max(self.radius * between(self.rng, low, high), 1.5)
        return self._textures(self.rng, self.shape, length, *families)

    def patchy(self, strength: float) -> np.ndarray:
        """A factor about 1 that changes along an outline, and breaks it if strong."""
        field = waves(self.rng, self.shape, max(self.radius * between(self.rng, 0.4, 2), 3))
        return np.maximum(1 + strength * field, 0)

    def dome(self, shoulder: float) -> np.ndarray:
        """The thickness of objects that round off over a share of their radius."""
        return np.sqrt(1 - (1 - np.minimum(self.depth / shoulder, 1)) ** 2)

    def rim(self, width: float, inset: float = 0.0) -> np.ndarray:
        """A line along the outlines, moved inwards by `inset`."""
        signed = self.gap * (2 * self.body - 1)
        return np.exp(-np.minimum(((signed - inset) / max(width, 0.7)) ** 2, 30))

    def cores(self) -> np.ndarray:
        """A mask with a nucleus somewhere in each object."""
        out, share = np.zeros(self.shape, np.uint8), self.rng.uniform(0.3, 0.75)
        y, x = np.nonzero(self.depth > 0.5 + share / 2)
        order = self.rng.permutation(len(y))
        for k in order[np.unique(self.labels[y, x][order], return_index=True)[1]]:
            axes = share * self._radii[self.labels[y[k], x[k]]] * self.rng.uniform(0.75, 1.3, 2)
            box = (float(x[k]), float(y[k])), tuple(2 * axes), self.rng.uniform(0, 180)
            cv2.ellipse(out, box, 1, -1)
        return out * self.body * (self.gap > 1)

    def specks(self, low: float, high: float, cover: float) -> np.ndarray:
        """Blotches, between two shares of the radius wide, over about a share of the image."""
        field = waves(self.rng, self.shape, max(self.radius * between(self.rng, low, high), 2))
        return np.clip(3 * (field - float(np.quantile(field[::4, ::4], 1 - cover))), 0, 1)

    def hairs(self, count: int, width: int) -> np.ndarray:
        out, along = np.zeros(self.shape, np.uint8), np.linspace(0, 1, 24)[:, None]
        for a, b, c in self.rng.uniform(-0.2, 1.2, (count, 3, 2)) * self.shape:
            curve = a * (1 - along) ** 2 + 2 * b * along * (1 - along) + c * along**2
            shade = int(self.rng.integers(90, 256))
            cv2.polylines(out, [curve.astype(np.int32)], False, shade, width, cv2.LINE_AA)
        return out / np.float32(255)

    def ribs(self) -> np.ndarray:
        """Curved bands across the whole image."""
        y, x = np.indices(self.shape, np.float32) / len(self.labels)
        sag = self.rng.uniform(-2, 2) * (np.abs(x - 0.5) - self.rng.uniform(0, 0.25)) ** 2
        phase = (y + sag + 0.01 * waves(self.rng, self.shape, 50)) * self.rng.uniform(45, 85)
        return np.clip(4 * np.sin(phase) - self.rng.uniform(0, 2), 0, 1)

    def relief(self, height: np.ndarray) -> np.ndarray:
        """Slopes lit from one side, of about unit size at the outlines."""
        turn, smooth = self.rng.uniform(0, 2 * np.pi), blur(height, self.rng.uniform(0.6, 1.5))
        down, across = np.gradient(smooth)
        slope = down * float(np.cos(turn)) + across * float(np.sin(turn))
        return slope / (float(np.quantile(np.abs(slope[::3, ::3]), 0.99)) + 1e-6)

    def lighting(self) -> np.ndarray:
        return waves(self.rng, self.shape, len(self.labels) * between(self.rng, 0.2, 1.5))
