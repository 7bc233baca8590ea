"""Real objects, cut out of their images, and drawn again in another pose and shape."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import measure

_MARGIN = 5  # pixels
_DIRECTIONS = 24
WAVES = 4  # that bend an object


class Cutout(NamedTuple):
    """An object less its background, with a soft edge; its mask; and its second moments."""

    pixels: np.ndarray
    mask: np.ndarray
    centre: np.ndarray
    moments: np.ndarray

    @property
    def radius(self) -> float:
        return float(np.sqrt(self.mask.sum() / np.pi))

    def reach_at(self, angles: np.ndarray) -> np.ndarray:
        """How far it extends from its centre, smoothly."""
        offsets = (np.argwhere(self.mask) - self.centre) @ (1, 1j)
        sectors = (np.angle(offsets) / (2 * np.pi) * _DIRECTIONS).round().astype(int) % _DIRECTIONS
        reach = np.zeros(_DIRECTIONS)
        np.maximum.at(reach, sectors, np.abs(offsets))
        # The centre of a bent object may lie outside it.
        reach = ndimage.gaussian_filter1d(np.maximum(reach, self.radius / 2), 0.6, mode="wrap")
        known = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
        return np.interp(angles, known, reach, period=2 * np.pi)


def cut_out(image: np.ndarray, labels: np.ndarray) -> tuple[list[Cutout], np.ndarray]:
    """The whole objects of an image, and its background colour."""
    pixels = np.atleast_3d(image)[..., :3].astype(np.float32)
    regions = measure.regionprops(labels)
    least = max(40, 0.4 * np.median([region.area for region in regions]))
    cutouts, grounds = [], []
    for region in regions:
        low, high = np.subtract(region.bbox[:2], _MARGIN), np.add(region.bbox[2:], _MARGIN)
        is_cut = (low < 0).any() or (high > labels.shape).any()
        if is_cut or region.area < least or region.solidity < 0.55:
            continue
        window = slice(low[0], high[0]), slice(low[1], high[1])
        mask, free = labels[window] == region.label, labels[window] == 0
        distance = ndimage.distance_transform_edt(~mask)
        if not (around := free & (distance > 2)).any():
            continue
        grounds.append(np.median(pixels[window][around], axis=0))
        fade = np.clip((4 - distance) / 3, 0, 1) * (mask | free)
        sprite = (pixels[window] - grounds[-1]) * fade[..., None]
        cutouts.append(Cutout(sprite, mask, region.centroid - low, np.cov(region.coords.T)))
    return cutouts, np.median(grounds, axis=0) if grounds else np.zeros(1)


@dataclass
class Pose:
    """
    Attributes
    ----------
    stretch, length : float
        Factors along its long axis. The first keeps the area.
    waves : (WAVES, 2) array
        The amplitudes of its bends along both axes, in radii.
    roundness, halo, fragments, waist : float
        From 0 to 1: how far it has become a disc; shines as a rounded cell does in phase contrast;
        has fallen into specks; and fades across its middle.
    """

    cutout: Cutout
    place: np.ndarray
    angle: float
    size: float = 1.0
    stretch: float = 1.0
    length: float = 1.0
    waves: np.ndarray = field(default_factory=lambda: np.zeros((WAVES, 2)))
    brightness: float = 1.0
    roundness: float = 0.0
    halo: float = 0.0
    fragments: float = 0.0
    waist: float = 0.0

    @property
    def width(self) -> float:
        return 2 * self.size * self.cutout.radius * self.length**0.5

    @property
    def long_axis(self) -> np.ndarray:
        return self._turn.T @ self._axes[:, 1]

    def reach(self, direction: np.ndarray) -> float:
        own = np.linalg.inv(self._inwards).T @ direction
        ellipse = 2 * np.sqrt(own @ self.cutout.moments @ own)
        return ellipse + self.roundness * (self.width / 2 - ellipse)

    def drawn(
        self, offsets: np.ndarray, contrast: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Its light, and how much it covers, at (rows, columns, 2) offsets from its place."""
        cutout, radius = self.cutout, self.cutout.radius
        at = offsets @ self._inwards.T
        if self.roundness:
            reach = cutout.reach_at(np.angle(at @ (1, 1j)))
            at = at * (reach / (reach + self.roundness * (radius - reach)))[..., None]
        ways = np.exp(2.4j * np.arange(WAVES))
        phases = 1.5 * at @ np.array([ways.real, ways.imag]) / radius + np.arange(WAVES)
        at = at + radius * (1 - self.roundness) * np.sin(phases) @ self.waves
        index = np.moveaxis(at + cutout.centre, 2, 0)
        planes = [*np.moveaxis(cutout.pixels, 2, 0), cutout.mask.astype(np.float32)]
        *colours, cover = (ndimage.map_coordinates(plane, index, order=1) for plane in planes)
        gain = 1 - self.waist * np.exp(-0.5 * (at @ self._axes[:, 1] / (0.2 * radius)) ** 2)
        if self.fragments:
            specks = ndimage.gaussian_filter(rng.standard_normal(cover.shape), radius / 6)
            gain = gain * np.maximum(1 + self.fragments * 1.2 * specks / specks.std(), 0)
        light = np.dstack(colours) * (self.brightness * gain)[..., None]
        if self.halo:
            rim = np.linalg.norm(offsets, axis=2) / (self.width / 2)
            ring = 3 * contrast * np.exp(-0.5 * ((rim - 0.75) / 0.22) ** 2)
            light += self.halo * ring[..., None]
        return light, cover

    @property
    def _turn(self) -> np.ndarray:
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        return np.array([[cos, -sin], [sin, cos]])

    @property
    def _axes(self) -> np.ndarray:
        return np.linalg.eigh(self.cutout.moments)[1]

    @property
    def _inwards(self) -> np.ndarray:
        """From the frame's axes to the cutout's."""
        stretch = self.stretch ** (1 - self.roundness)
        scales = np.diag([stretch, 1 / (stretch * self.length)])
        return self._axes @ scales @ self._axes.T @ self._turn / self.size
