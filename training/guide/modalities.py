"""How objects look under each kind of instrument. Each look gives (rows, columns[, 3]) floats.

The ranges are wide on purpose, and were set by eye: the guide should find no real image strange.
"""

import numpy as np

from . import layouts
from .canvas import Canvas
from .textures import blur


def plain(c: Canvas) -> np.ndarray:
    """Two flat phases, with a faint seam at most where objects touch."""
    image = c.each(c.some(0.15, 0.9, 0.65)) * (1 - c.some(0.1, 0.6, 0.5) * c.rim(1))
    image *= c.either_way(c.some(0.3, 0.6, 0.3))
    return image + c.some(0.03, 0.6, 0.4) * c.lighting()


def fluorescence(c: Canvas) -> np.ndarray:
    body = c.each(c.some(0.05, 0.6)) * (c.dome(c.some(0.1, 1)) + c.some(0.1, 1, 0.4) * c.depth)
    body *= np.exp(c.some(0.04, 0.4) * c.texture(0.08, 0.5))
    body *= 1 + c.some(0.2, 1.5, 0.25) * c.rim(c.radius * c.some(0.05, 0.2), 1)
    body *= 1 + c.sign() * c.some(0.3, 0.8, 0.4) * c.specks(0.2, 0.5, 0.1)
    haze = c.some(0.1, 1, 0.7) * blur(body, c.radius * c.some(0.3, 2))
    image = body + haze + c.some(0.02, 0.25, 0.6) * np.maximum(c.texture(0.2, 2) + 1, 0)
    if c.chance(0.55):
        return image
    cores = c.cores() * c.each(0.3)
    if c.chance(0.5):
        return image * np.maximum(1 + c.sign() * c.some(0.3, 1.2) * blur(cores, 1), 0.05)
    third = c.some(0.1, 1, 0.5) * (c.rim(1.2) * c.patchy(0.6) if c.chance(0.5) else c.each(1))
    return np.dstack([image * (1 - c.some(0.2, 0.8, 0.5) * (cores > 0)), cores, third])


def stained(c: Canvas) -> np.ndarray:
    """Dark, grainy or hollow nuclei in fibrous tissue with clear gaps, through two dyes."""
    nuclei = c.each(c.some(0.1, 0.45)) * (1 - c.some(0.2, 0.75, 0.6) * c.dome(0.7) * c.each(0.4))
    nuclei = np.maximum(nuclei, 0.1 * c.body) * np.exp(
        c.some(0.1, 0.45) * c.texture(0.12, 0.4, "grain", "cloud", "spots")
    )
    nuclei += c.some(0.3, 1, 0.5) * c.specks(0.25, 0.5, 0.07) * c.body
    nuclei += c.some(0.1, 0.5, 0.5) * c.rim(c.radius * 0.12, 0.7) * c.patchy(0.5)
    tissue = np.exp(c.some(0.15, 0.5) * c.texture(0.15, 0.8) + 0.25 * c.texture(0.8, 3, "cloud"))
    tissue *= 1 - c.specks(0.8, 6, c.some(0.02, 0.4)) * (1 - c.body)
    tissue *= 1 - c.some(0.3, 0.9, 0.3) * c.rim(c.radius * 0.25, -c.radius * 0.3) * c.patchy(0.5)
    tissue *= 1 - c.rng.uniform(0, 0.7) * c.body
    nuclei += c.some(0.05, 0.35) * tissue + c.some(0.2, 0.6, 0.5) * c.specks(0.3, 1, 0.04)
    return _dyed(c, nuclei, tissue)


def glands(c: Canvas) -> np.ndarray:
    """Tubes in section: a row of nuclei, pale cells and a lumen, in a stroma."""
    grains = np.clip(2 * c.texture(0.07, 0.16, "grain", "spots"), 0, 1)
    row = c.rim(c.radius * c.some(0.08, 0.25), c.radius * c.some(0.1, 0.25)) * c.body
    nuclei = row * (0.3 + grains) + c.specks(0.08, 0.2, c.some(0.03, 0.3)) * (1 - c.body)
    lumen = np.clip(8 * (c.depth * c.patchy(0.2) - c.rng.uniform(0.4, 1)), 0, 1)
    cells = c.some(0.3, 1.3) * (1 - lumen) * np.exp(0.3 * c.texture(0.1, 0.3, "web", "cloud"))
    stroma = np.exp(0.35 * c.texture(0.05, 0.3, "fibres", "cloud"))
    stroma *= 1 - c.some(0.3, 0.9, 0.5) * c.rim(1.5, -1.5) * np.minimum(c.patchy(0.7), 1)
    tissue = c.body * cells + (1 - c.body) * stroma
    return _dyed(c, nuclei + 0.2 * tissue, tissue)


def _dyed(c: Canvas, nuclei: np.ndarray, tissue: np.ndarray) -> np.ndarray:
    dyes = np.array([[0.65, 0.8, 0.35], [0.12, 0.65, 0.3]]) * np.exp(c.rng.normal(0, 0.22, (2, 3)))
    if c.chance(0.25):
        dyes = c.rng.uniform(0.1, 1, (2, 3))
    amounts = np.dstack([c.some(0.5, 1.8) * nuclei, c.some(0.25, 1.2) * tissue])
    return np.exp(-amounts @ dyes.astype(np.float32))


def smear(c: Canvas) -> np.ndarray:
    """Whole stained cells on a pale ground, with a nucleus or a pale middle."""
    body = c.each(c.some(0.05, 0.4)) * c.dome(c.some(0.05, 0.5))
    body *= np.exp(c.some(0.03, 0.3) * c.texture(0.05, 0.3))
    body *= 1 - c.some(0.2, 0.8, 0.3) * c.depth**2
    cores = c.some(0.5, 3, 0.7) * c.cores() * np.exp(0.2 * c.texture(0.05, 0.2))
    rim = c.some(0.2, 1.5, 0.4) * c.rim(c.radius * 0.07) + c.some(0.1, 1, 0.5) * c.specks(
        0.1, 1, 0.03
    )
    dyes = c.rng.uniform(0.15, 1, (3, 3)).astype(np.float32)
    return np.exp(-c.some(0.2, 1) * np.dstack([body, cores, rim]) @ dyes)


def phase_contrast(c: Canvas) -> np.ndarray:
    """Dark bodies with bright halos. Thin parts hardly show, and thick ones turn bright."""
    thickness = c.each(c.some(0.05, 0.5)) * (
        c.some(0.1, 1) * c.dome(c.some(0.15, 1)) + c.some(0.1, 1, 0.7) * c.depth
    )
    thickness /= float(thickness[c.labels > 0].mean()) + 1e-6
    if c.radius > 6:
        contents = c.some(0.05, 0.4) * c.texture(0.06, 0.25, "grain", "spots", "cloud", "real")
        contents += c.some(0.3, 1, 0.5) * c.specks(0.15, 0.3, 0.06)
        thickness += contents * c.dome(1) + c.sign() * c.some(0.1, 0.5, 0.4) * c.cores()
    thickness += c.some(0.2, 1.5, 0.5) * c.specks(0.15, 0.4, 0.005)
    halo = blur(thickness, max(c.radius * c.some(0.15, 1.2), 1.5))
    image = c.rng.uniform(0.5, 1.15) * halo - thickness
    image += c.some(0.1, 1.2, 0.6) * c.rim(c.radius * c.some(0.08, 0.25), -1) * c.patchy(0.7)
    if c.chance(0.3):
        image += 1.5 * np.maximum(c.each(1) - 2.5, 0) * c.dome(0.5)
    return image + c.some(0.02, 0.15) * c.texture(0.1, 1) + c.some(0.05, 0.4) * c.lighting()


def bright_field(c: Canvas) -> np.ndarray:
    """Clear objects, seen by the fringes at their outlines or in relief."""
    contents = c.some(0.03, 0.4) * c.texture(0.05, 0.35) * c.dome(0.5)
    contents += c.sign() * c.some(0.1, 0.5, 0.4) * c.cores()
    if c.chance(0.45):
        image = c.relief(c.each(0.2) * c.dome(c.some(0.2, 1)) + 0.6 * contents)
        image -= c.some(0.05, 0.5, 0.5) * c.rim(1.2)
    else:
        width, focus = max(c.radius * c.some(0.04, 0.25), 0.8), c.sign()
        inset = width * c.rng.uniform(-0.3, 0.8)
        fringe = c.some(0.2, 1, 0.8) * c.rim(1.3 * width, inset + 2 * focus * width)
        image = (fringe - c.rim(width, inset)) * c.patchy(c.some(0.1, 0.5)) + contents
    image += c.sign() * c.some(0.05, 0.7, 0.7) * c.each(0.3) * c.dome(0.5)
    image -= c.some(0.2, 1, 0.5) * c.specks(0.1, 0.4, 0.01)
    return image + c.some(0.02, 0.15) * c.texture(0.1, 1) + c.some(0.05, 0.5) * c.lighting()


def membranes(c: Canvas) -> np.ndarray:
    """Only the walls are lit, unevenly."""
    width = max(c.radius * c.some(0.04, 0.25), 0.7)
    image = c.rim(width) * c.patchy(c.some(0.15, 0.7))
    image *= np.exp(c.some(0.05, 0.5) * c.texture(0.1, 0.4, "grain", "cloud"))
    image += c.some(0.2, 1.5, 0.6) * blur(image, width * c.some(2, 5))
    image += c.some(0.03, 0.3, 0.7) * c.each(0.6) + c.some(0.02, 0.2) * c.texture(0.08, 0.6)
    image += c.some(0.2, 1.2, 0.5) * c.specks(0.1, 0.35, 0.03)
    image += c.some(0.1, 0.8, 0.4) * (1 - c.body)
    image *= np.exp(c.some(0.05, 0.5) * c.lighting())
    if c.chance(0.2):
        return np.dstack([image, c.cores() * c.each(0.3), c.some(0.1, 1, 0.5) * c.each(1)])
    return image + c.sign() * c.some(0.1, 0.6, 0.25) * c.cores()


def electron(c: Canvas) -> np.ndarray:
    """Dark membranes round profiles full of vesicles and organelles, or organelles among them."""
    width = max(c.radius * c.some(0.04, 0.16), 0.8)
    walls = c.rim(width, width * c.rng.uniform(0, 0.7)) * c.patchy(c.some(0.15, 0.5))
    smeared = c.specks(0.7, 2, 0.15)
    image = -(walls * (1 - smeared) + smeared * blur(walls, 2 * width))
    image += c.some(0.05, 0.25) * c.texture(0.06, 0.2, "grain", "cloud", "real")
    if c.body.mean() > 0.6:
        image -= c.some(0.05, 0.3) * c.each(0.7) + c.some(0.2, 0.9) * (1 - c.body)
        filled = np.clip(c.each(1) - 0.7, 0, 1)
        image -= (
            c.some(0.1, 0.35) * filled * np.maximum(c.texture(0.08, 0.25, "spots", "web"), -0.5)
        )
        organelles = c.specks(0.6, 1.5, c.some(0.03, 0.15)) * (c.gap > 2 * width + 1)
        return image - organelles * (c.some(0.4, 1) + 0.15 * c.texture(0.1, 0.2, "fibres"))
    cristae = c.some(0.08, 0.3) * c.texture(0.12, 0.35, "fibres", "web", "grain")
    around = c.some(0.12, 0.35) * c.texture(0.25, 0.9, "web")
    around += c.some(0.05, 0.25) * c.texture(0.15, 0.4, "spots") + 0.12 * c.texture(1, 3, "cloud")
    if c.chance(0.7):
        profiles = layouts.borders(layouts.sheet(c.rng, len(c.labels))).astype(np.float32)
        around += c.some(0.5, 1.5) * blur(profiles, c.some(0.6, 1.5)) * c.patchy(0.4)
    return image - c.body * cristae - c.some(0.2, 1.2) * c.each(0.2) - (1 - c.body) * around


def skin(c: Canvas) -> np.ndarray:
    """A mottled lesion with a soft border, under hairs and in a dark round field."""
    soft = blur(c.body, c.radius * c.some(0.02, 0.18))
    frayed = soft + c.some(0.3, 1) * c.texture(0.03, 0.2, "cloud", "grain") * soft * (1 - soft)
    pigment = np.clip(frayed, 0, 1) * np.exp(c.some(0.08, 0.45) * c.texture(0.1, 0.5, "cloud"))
    darker = blur(c.specks(0.4, 1.2, 0.35) * c.dome(0.7), c.radius * 0.05)
    pigment *= 1 + c.some(0.3, 2, 0.6) * blur(c.depth, 3) + c.some(0.3, 2.5, 0.6) * darker
    pigment *= np.exp(c.some(0.03, 0.25) * c.texture(0.03, 0.1))
    pigment += c.some(0.2, 1, 0.4) * c.specks(0.05, 0.2, 0.01)
    flush = c.some(0.02, 0.12) * c.texture(0.05, 0.4) + c.some(0.03, 0.2) * c.lighting()
    flush += c.some(0.1, 0.8, 0.5) * soft * c.texture(0.3, 1, "cloud")
    dyes = np.array([[0.55, 0.85, 1.0], [0.15, 0.6, 0.45]]) * np.exp(c.rng.normal(0, 0.2, (2, 3)))
    image = np.exp(-c.some(0.15, 1) * np.dstack([pigment, flush]) @ dyes.astype(np.float32))
    shade = 1 - c.some(0.3, 0.9) * c.hairs(int(c.some(1, 40, 0.5)), 1)
    shade += c.some(0.1, 0.5, 0.3) * c.specks(0.04, 0.15, 0.01)
    off_axis = np.hypot(*(np.indices(c.shape, np.float32) / len(c.labels) - 0.5))
    shade *= 1 - c.some(0.1, 1, 0.7) * off_axis**2
    if c.chance(0.25):
        shade *= np.clip((c.rng.uniform(0.5, 0.68) - off_axis) * c.some(8, 50), 0.05, 1)
    return image * shade[..., None]


def radiograph(c: Canvas) -> np.ndarray:
    """Shadows that add up: soft-edged organs in a body, behind bones and streaks."""
    organ = c.each(0.1) * (c.some(0.2, 1) * c.dome(c.some(0.1, 0.8)) + c.some(0.1, 0.7) * c.depth)
    organ /= float(organ[c.labels > 0].mean()) + 1e-6
    organ *= c.patchy(c.some(0.05, 0.25)) * np.exp(c.some(0.05, 0.3) * c.lighting())
    veiled = np.clip(c.patchy(1) - 0.5, 0, 1)
    organ = organ * (1 - veiled) + veiled * blur(organ, c.radius * c.some(0.05, 0.25))
    organ *= 1 + c.some(0.04, 0.18) * c.texture(0.05, 0.25, "web", "fibres", "cloud", "real")
    bones = c.some(0.1, 0.45, 0.8) * c.ribs() + c.some(0.05, 0.2, 0.6) * c.ribs()
    bones += c.some(0.15, 0.5, 0.6) * c.hairs(2, int(c.radius / 4) + 1)
    image = blur(bones * (0.3 + blur(c.body, c.radius / 4)), 1) - organ
    image += c.some(0.05, 0.3) * c.lighting() + c.some(0.03, 0.15) * c.texture(0.2, 1, "cloud")
    if c.chance(0.7):
        air = (1 - c.body) * (c.gap * c.patchy(0.15) / c.radius - c.rng.uniform(0.4, 1.5))
        image -= c.some(0.7, 2) * np.clip(air * c.some(1, 6), 0, 1) * (c.lighting() > -0.3)
    return image


def ultrasound(c: Canvas) -> np.ndarray:
    echo = np.exp(c.some(0.1, 0.45) * c.texture(0.3, 1.5, "cloud", "fibres", "real"))
    echo *= 1 + (-c.some(0.4, 0.9) if c.chance(0.75) else c.some(0.5, 1.5)) * blur(c.body, 1.5)
    echo += c.some(0.3, 2, 0.5) * c.rim(c.radius * c.some(0.04, 0.12)) * c.patchy(0.9)
    return echo * np.exp(c.some(0.1, 0.35) * c.texture(0.02, 0.08, "grain") + 0.2 * c.lighting())


def anything(c: Canvas) -> np.ndarray:
    """Any mix of the parts in any colours. At least one of the first three shows the outline."""
    cues = [
        c.each(c.some(0.05, 0.6)) * c.dome(c.some(0.03, 1)) * c.either_way(c.some(0.2, 0.5, 0.2)),
        c.rim(c.radius * c.some(0.04, 0.3)) * c.patchy(c.some(0.1, 0.6)),
        0.5 * c.body * c.texture(0.05, 0.35),
    ]
    main = c.rng.choice(3, p=[0.6, 0.22, 0.18])
    parts = [cue * (1 if k == main else c.some(0.05, 0.8, 0.6)) for k, cue in enumerate(cues)]
    parts += [
        c.some(0.03, 0.35, 0.8) * (1 - c.body) * c.texture(0.08, 1.5),
        c.some(0.02, 0.25, 0.8) * c.texture(0.05, 2),
        c.some(0.2, 1.2, 0.3) * c.cores(),
        c.some(0.2, 1.2, 0.4) * c.specks(0.1, 0.6, c.some(0.01, 0.12)),
        c.some(0.2, 1, 0.15) * c.hairs(int(c.some(2, 20)), 1 + int(c.radius * c.some(0.01, 0.15))),
        c.some(0.05, 0.5, 0.6) * c.lighting(),
    ]
    colours = c.rng.choice([-1, 1], (len(parts), 1)) + c.rng.normal(0, 0.6, (len(parts), 3))
    colours /= np.linalg.norm(colours, axis=1, keepdims=True)
    if c.chance(0.5):
        return np.tensordot(np.sign(colours[:, 0]).astype(np.float32), parts, 1)
    return np.tensordot(parts, colours.astype(np.float32), (0, 0))


def with_nuclei(c: Canvas, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Put a plain nucleus into each object, and label the nuclei in place of their cells."""
    cores = c.cores()
    colour = c.sign() * c.some(0.4, 1) * c.rng.uniform(0.2, 1, image.shape[2]).astype(np.float32)
    grain = np.exp(c.some(0.05, 0.3) * c.texture(0.05, 0.2))
    return image + (cores * grain)[..., None] * colour, c.labels * (cores > 0)
