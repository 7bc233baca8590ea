"""The kernels' `min` and `max` mean what Python's do."""

from itertools import product

import numba
import numpy as np

from napari_adaptive_snake.core.extrema import with_quick_extrema


def extrema(a, b, c):
    return min(a, b), max(a, b), min(a, b, c), max(c, LATER, a, b)


compiled = numba.njit(with_quick_extrema(extrema))
LATER = -7  # Kernels call functions that their module defines further down.


def test_they_agree_with_python_on_signs_types_and_missing_values():
    numbers = [*product([-1.5, 2.0, np.inf, np.nan], repeat=3), *product([-3, 0, 8], repeat=3)]
    for three in [*numbers, (np.uint32(2**32 - 1), np.uint32(1), 5), (np.float32(0.5), 1, -2.5)]:
        np.testing.assert_array_equal(compiled(*three), extrema(*three))
