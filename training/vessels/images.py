"""Drawn vessels as many cameras would see them, with their true outlines.

The ranges here describe the images that the filter is meant for. Lengths follow `width`, that of
the trunks in pixels, and the strength of all clutter follows the vessels' own contrast.
"""

from typing import NamedTuple

import cv2
import numpy as np

from .trees import VesselTree, grow


class VesselImage(NamedTuple):
    image: np.ndarray  # one channel, with 0 for no light
    cover: np.ndarray  # the share of each pixel that lies in a vessel
    radius: np.ndarray  # of the nearest vessel
    centre_distance: np.ndarray  # the distance from its centre line
    strength: np.ndarray  # by how much the vessels change the image
    sign: int  # 1 for bright vessels, -1 for dark ones


class Primitives:
    """One image's random numbers and size, and the things that can be drawn on it."""

    def __init__(self, seed: int, size: int, width: float) -> None:
        self.rng, self.size, self.width = np.random.default_rng(seed), size, width
        self.y, self.x = np.ogrid[:size, :size]

    def log_uniform(self, low: float, high: float) -> float:
        """A random number, even on a logarithmic scale."""
        return float(low * (high / low) ** self.rng.random())

    def chance(self, share: float) -> bool:
        return bool(self.rng.random() < share)

    def smooth_noise(self, grain: float) -> np.ndarray:
        """Smooth noise of unit variance."""
        count = int(self.size / max(grain, 1)) + 3
        coarse = self.rng.standard_normal((count, count), np.float32)
        side = int(count * max(grain, 1))
        return cv2.resize(coarse, (side, side), interpolation=cv2.INTER_CUBIC)[
            : self.size, : self.size
        ]

    def texture(self) -> np.ndarray:
        """Smooth noise of all sizes."""
        slope, grains = self.rng.uniform(0, 0.7), (0.15, 0.3, 0.6, 1.3, 3)
        return sum(g**slope * self.smooth_noise(g * self.width) for g in grains) / 2

    def fibres(self) -> np.ndarray:
        """Fine parallel streaks, as of nerve fibres."""
        count = int(1.5 * self.size / (self.log_uniform(0.2, 0.6) * self.width)) + 2
        coarse = self.rng.standard_normal((count, count // self.rng.integers(4, 12) + 2), "f4")
        side = int(1.5 * self.size)
        streaks = cv2.resize(coarse, (side, side), interpolation=cv2.INTER_CUBIC)
        turn = cv2.getRotationMatrix2D((side / 2, side / 2), self.rng.uniform(0, 180), 1)
        turn[:, 2] -= (side - self.size) / 2
        return cv2.warpAffine(streaks, turn, (self.size, self.size))

    def spots(self, count: int, largest: float) -> np.ndarray:
        """Ragged blobs, from 0 to 1."""
        plane = np.zeros((self.size, self.size), np.float32)
        for centre in self.rng.integers(0, self.size, (count, 2)):
            radius = self.log_uniform(0.12, largest) * self.width
            shade = self.rng.uniform(0.3, 1)
            for shift in self.rng.normal(0, 0.55 * radius, (self.rng.integers(1, 6), 2)):
                at = (centre + shift).astype(int).tolist()
                cv2.circle(plane, at, round(radius * self.rng.uniform(0.5, 1)), shade, -1)
        return blurred(plane, self.log_uniform(0.04, 0.25) * self.width)

    def distance_to(self, point: np.ndarray) -> np.ndarray:
        return np.sqrt((self.y - point[0]) ** 2 + (self.x - point[1]) ** 2, dtype=np.float32)

    def tree(
        self, count: int, width: float, finest: float, origin: np.ndarray | None = None
    ) -> VesselTree:
        """Trunks that leave one point, or else come in from the border."""
        roots = []
        for heading in 2 * np.pi * (np.arange(count) / count + self.rng.random()):
            ray = np.array([np.sin(heading), np.cos(heading)])
            start = self.size * (0.5 - 0.5 * ray / np.abs(ray).max())
            if origin is not None:
                start = origin + self.rng.normal(0, 0.8 * width, 2)
            radius = 0.5 * width * self.rng.uniform(0.65, 1.2)
            roots.append((start, heading + self.rng.normal(0, 0.35), radius))
        winding = self.log_uniform(0.2, 0.9) * self.chance(0.93)
        spacing = self.log_uniform(4, 10) * width
        return grow(self.rng, self.size, roots, 0.5 * finest * width, winding, spacing)

    def trunks(self) -> int:
        """About as many as make a tenth of the image vessel."""
        return int(np.clip(self.size / self.width / 14 * self.log_uniform(0.6, 1.5), 1, 6) + 0.5)


def blurred(plane: np.ndarray, sigma: float) -> np.ndarray:
    plane = np.asarray(plane, np.float32)
    if sigma > 6:  # quicker at half the size, and as good
        half = cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        return cv2.resize(blurred(half, sigma / 2), plane.shape)
    return cv2.GaussianBlur(plane, (0, 0), max(sigma, 0.01))


def _profile(tree: VesselTree, roundness: float) -> np.ndarray:
    """The length of a ray's path through the tube; flat-topped when `roundness` is 0."""
    across = tree.distance / (tree.radius + 0.5)
    return tree.cover() * np.maximum(1 - across**2, 1e-3) ** roundness


def fundus(seed: int, size: int, width: float) -> VesselImage:
    """Dark arteries and veins, over the choroid, through the optics of an eye."""
    draw = Primitives(seed, size, width)
    rng, contrast = draw.rng, draw.log_uniform(0.09, 0.45)
    disc = size * rng.uniform(0.2, 0.8, 2) if draw.chance(0.15 + size / width / 200) else None
    finest, falloff, roundness = (
        draw.log_uniform(0.11, 0.23),
        rng.uniform(0.45, 1),
        rng.uniform(0.3, 0.7),
    )
    veins = draw.tree(draw.trunks() + (disc is not None), width, finest, disc)
    arteries = draw.tree(draw.trunks() + (disc is not None), 0.8 * width, finest / 0.8, disc)
    shine, depth = rng.uniform(0, 1.1) * draw.chance(0.8), np.zeros((size, size), np.float32)
    for tree, tone, gloss in ((veins, 1.15, 0.5), (arteries, rng.uniform(0.5, 1), 1.0)):
        calibre = 2 * tree.radius / width
        reflex = gloss * shine * np.clip(2.5 * calibre - 0.7, 0, 1)
        reflex *= np.clip(0.8 + 0.25 * draw.smooth_noise(2 * width), 0, 1.2)
        reflex *= np.exp(-((tree.distance / (rng.uniform(0.22, 0.45) * tree.radius)) ** 2))
        own = tone * calibre**falloff * (0.8 + 0.4 * tree.shade) * _profile(tree, roundness)
        own *= 1 - reflex
        depth = np.maximum(depth, own) + 0.3 * np.minimum(depth, own)
    depth *= np.exp(0.2 * draw.smooth_noise(10 * width) + 0.1 * draw.smooth_noise(1.2 * width))
    cover = np.maximum(veins.cover(), arteries.cover())

    ground = draw.log_uniform(0.04, 0.22) * draw.texture() + draw.log_uniform(
        0.1, 0.8
    ) * draw.smooth_noise(9 * width)
    if draw.chance(0.6):  # the choroid's own vessels: broad, dense, pale and out of focus
        choroid = draw.tree(3 * draw.trunks() + 2, draw.log_uniform(0.9, 2.2) * width, 0.3).cover()
        choroid = blurred(choroid, draw.log_uniform(0.2, 0.5) * width)
        ground += (
            draw.log_uniform(0.2, 1.1)
            * choroid
            * np.clip(0.7 + 0.4 * draw.smooth_noise(15 * width), 0, 2)
        )
    if draw.chance(0.5):
        ground += (
            draw.log_uniform(0.03, 0.2)
            * draw.fibres()
            * np.clip(0.5 + draw.smooth_noise(12 * width), 0, 1.5)
        )
    if draw.chance(0.4):  # the sheen of a young retina lies beside its vessels
        beside = blurred(cover, draw.log_uniform(0.4, 1) * width) * (1 - cover)
        sheen = np.maximum(draw.smooth_noise(3 * width) + 0.6 * draw.smooth_noise(0.5 * width), 0)
        ground += draw.log_uniform(0.5, 2.5) * beside * sheen
    lesions = int((size / width) ** 2 / 60) + 1
    if draw.chance(0.4):  # haemorrhages
        ground -= (
            draw.log_uniform(0.5, 1.5)
            * draw.spots(rng.integers(lesions) + 1, 1.5)
            * (1 - 0.7 * cover)
        )
    if draw.chance(0.35):  # exudates and scars
        ground += (
            draw.log_uniform(0.5, 3) * draw.spots(rng.integers(2 * lesions) + 1, 1.5) * (1 - cover)
        )
    light = contrast * draw.log_uniform(0.4, 1.1) * ground + draw.log_uniform(
        0.05, 0.35
    ) * draw.smooth_noise(30 * width)
    if disc is not None:
        out = draw.distance_to(disc) / (rng.uniform(5, 9) * width) + 0.04 * draw.smooth_noise(
            3 * width
        )
        light += rng.uniform(0.2, 0.8) / (1 + np.clip(out, 0, 2) ** draw.log_uniform(8, 40))
        light += rng.uniform(0, 0.4) * np.exp(-5 * out**2)
        crescent = np.exp(-(((out - 1.1) / draw.log_uniform(0.04, 0.15)) ** 2)) * draw.smooth_noise(
            8 * width
        )
        light += contrast * rng.uniform(0, 0.7) * crescent
        depth *= 1 + rng.uniform(0, 1) * np.exp(-(out**4))
    blur = draw.log_uniform(0.05, 0.16) * width
    image = blurred(np.exp(light - contrast * depth), blur)
    if draw.chance(0.3):  # focus varies over the field
        soft = np.clip(0.5 + draw.smooth_noise(25 * width), 0, 1)
        image += soft * (blurred(image, 0.17 * width) - image)
    if draw.chance(0.15 + size / width / 150):
        reach = max(rng.uniform(35, 70) * width, 0.5 * size)
        turn, shift = rng.uniform(0, 7), reach - size * rng.uniform(0.15, 0.48)
        out = draw.distance_to(size / 2 + shift * np.array([np.sin(turn), np.cos(turn)])) - reach
        image *= 1 - rng.uniform(-0.1, 0.65) * np.exp(np.minimum(out, 0) / (reach / 4))
        image *= 1 + rng.uniform(-0.2, 0.3) * np.exp(
            -np.abs(out) / (draw.log_uniform(0.3, 3) * width)
        )
        inside = np.clip(0.5 - out / draw.log_uniform(1, 0.5 * width + 1), 0, 1)
        image, cover = image * inside + rng.uniform(0, 0.06) * (1 - inside), cover * (out < 0)
    strength = image * np.expm1(contrast * blurred(depth, blur))
    image = _recorded(draw, image, contrast * draw.log_uniform(0.015, 0.2), draw.chance(0.7))
    return VesselImage(image, cover, *_nearest(veins, arteries), strength, -1)


def stained(seed: int, size: int, width: float) -> VesselImage:
    """Filled vessels or neurites: bright in fluorescence, or dark as in an X-ray angiogram."""
    draw = Primitives(seed, size, width)
    rng, plain = draw.rng, draw.chance(0.3)
    origin = size * rng.random(2) if draw.chance(0.3) else None
    trunks = draw.tree(draw.trunks() + 1, width, draw.log_uniform(0.1, 0.6), origin)
    twigs = draw.tree(draw.trunks() + rng.integers(3), draw.log_uniform(0.25, 0.8) * width, 0.5)
    roundness = 0 if plain or draw.chance(0.3) else rng.uniform(0.1, 0.5)
    falloff, uneven = rng.uniform(0, 0.8) * draw.chance(0.7), rng.uniform(0, 0.7)
    image, least = np.zeros((size, size), np.float32), width / 14
    for tree, tone in ((trunks, 1.0), (twigs, draw.log_uniform(0.35, 1.5))):
        own = tone * (2 * tree.radius / width) ** falloff * (1 - uneven * tree.shade)
        image = np.maximum(image, own * _profile(tree, roundness))
    cover, sign = np.maximum(trunks.cover(least), twigs.cover(least)), int(rng.choice([-1, 1, 1]))
    if not plain:
        image *= np.exp(
            draw.log_uniform(0.05, 0.3) * draw.smooth_noise(draw.log_uniform(0.4, 3) * width)
        )
        image *= np.exp(draw.log_uniform(0.1, 0.5) * draw.smooth_noise(12 * width))
    blur = draw.log_uniform(0.02, 0.2) * width
    strength = blurred(image, blur)
    if not plain:
        image += rng.uniform(0, 0.8) * blurred(image, draw.log_uniform(0.6, 2) * width)
        image += draw.log_uniform(0.01, 0.12) * draw.texture() + draw.log_uniform(
            0.02, 0.3
        ) * draw.smooth_noise(9 * width)
        if draw.chance(0.5):
            image += draw.log_uniform(0.3, 1.5) * draw.spots(rng.integers(1, 25), 1.0) * (1 - cover)
    if draw.chance(0.3):  # the edge of a bone or of the tissue
        image += draw.log_uniform(0.2, 2) * blurred(
            draw.smooth_noise(25 * width) > 0.3, draw.log_uniform(0.5, width)
        )
    image = 0.3 + blurred(image, blur)
    if sign < 0:
        opacity = draw.log_uniform(0.1, 1.4)
        image = np.exp(-opacity * image)
        strength = image * np.expm1(opacity * strength)
    contrast = np.quantile(strength[trunks.cover() > 0.5], 0.7)
    if draw.chance(0.2):
        field = blurred(draw.distance_to(size * rng.uniform(0.3, 0.7, 2)) < 0.5 * size, 1)
        image, cover = image * field + 0.1 * np.median(image) * (1 - field), cover * field
    noise = contrast * draw.log_uniform(0.02, 0.5) * draw.chance(0.9)
    image = _recorded(draw, image, noise, draw.chance(0.15))
    return VesselImage(image, cover, *_nearest(trunks, twigs), strength, sign)


def _nearest(one: VesselTree, other: VesselTree) -> tuple[np.ndarray, np.ndarray]:
    """The radius of the nearest tube, and the distance to the nearest centre line."""
    nearer = one.distance - one.radius < other.distance - other.radius
    return np.where(nearer, one.radius, other.radius), np.minimum(one.distance, other.distance)


def _recorded(draw: Primitives, image: np.ndarray, noise: float, compressed: bool) -> np.ndarray:
    """Add the sensor's noise, which grows with the light, and the camera's own processing."""
    grain = blurred(draw.rng.standard_normal(image.shape, np.float32), draw.log_uniform(0.35, 1.5))
    level = np.sqrt(np.maximum(image, 0) / np.median(image) + 0.05)
    image = image + noise * level * grain / grain.std()
    if draw.chance(0.2):
        image += draw.rng.uniform(0.3, 1) * (image - blurred(image, draw.log_uniform(1, 3)))
    if compressed:
        gain = draw.log_uniform(55, 150) / np.median(image)
        gain = min(gain, 300 / np.quantile(image[::4, ::4], 0.99))
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(draw.rng.integers(75, 100))]
        _, code = cv2.imencode(".jpg", np.clip(gain * image, 0, 255).astype(np.uint8), quality)
        image = cv2.imdecode(code, cv2.IMREAD_GRAYSCALE) / gain
    return image.astype(np.float32)
