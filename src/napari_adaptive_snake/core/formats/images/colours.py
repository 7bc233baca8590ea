"""Other ways to store colour, as red, green and blue."""

import numpy as np

from .. import limits

# ITU-R BT.601 at full range, which JPEG and TIFF assume.
_FROM_YCBCR = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]], np.float32)


def from_palette(indices: np.ndarray, palette: np.ndarray, as_labels: bool) -> np.ndarray:
    """The colours of an (N, 3) palette, or one channel if they are all grey.

    Labels are the indices, except in a black and white mask, where either may be white.
    """
    indices = indices.view(np.uint8) if indices.dtype == bool else indices
    used = np.zeros(max(len(palette), int(indices.max()) + 1), bool)
    used[indices] = True
    palette = np.pad(palette, ((0, len(used) - len(palette)), (0, 0)))
    grey = not np.ptp(palette[used], axis=1).any()
    if as_labels and not (grey and used.sum() == 2 and not palette[used].min()):
        return indices
    limits.check_memory(indices.size * 3 * palette.itemsize)
    return palette[:, 0][indices] if grey else palette[indices]


def from_cmyk(inks: np.ndarray) -> np.ndarray:
    """Without a printer's profile, as Pillow does it."""
    full = np.iinfo(inks.dtype).max
    light = full - inks[..., :4].astype(np.float32)
    return np.rint(light[..., :3] * light[..., 3:] / full).astype(inks.dtype)


def from_ycbcr(samples: np.ndarray) -> np.ndarray:
    full = np.iinfo(samples.dtype).max
    centred = samples[..., :3] - np.array([0, 1, 1], np.float32) * ((full + 1) // 2)
    return np.rint(centred @ _FROM_YCBCR.T).clip(0, full).astype(samples.dtype)
