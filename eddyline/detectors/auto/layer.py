"""The weighted sums of the verdict's network."""

import numpy as np
from numpy.typing import NDArray

from eddyline.detectors.auto.inputs import INPUTS
from eddyline.kernels import lean_kernel

UNITS = 64
_CACHE_LINE = 64


def aligned(weights: NDArray[np.float32]) -> NDArray[np.float32]:
    """A copy whose rows begin on a cache line. Where NumPy happens to put them, the sums can take a third longer."""
    memory = np.empty(weights.nbytes + _CACHE_LINE, np.uint8)
    copy: NDArray[np.float32] = np.ndarray(weights.shape, np.float32, memory, -memory.ctypes.data % _CACHE_LINE)
    copy[:] = weights
    return copy


@lean_kernel
def add_up(weights: NDArray[np.float32], inputs: NDArray[np.float32], units: NDArray[np.float32]) -> None:
    """Set `units` to the sum of the first `INPUTS` rows of `weights` times their inputs.

    Twelve rows go at once, so that a unit is fetched and stored less often. `INPUTS` is a multiple of that.
    """
    for unit in range(UNITS):
        units[unit] = 0
    for dozen in range(INPUTS // 12):
        rows, given = weights[12 * dozen :], inputs[12 * dozen :]
        a, b, c, d, e, f = given[0], given[1], given[2], given[3], given[4], given[5]
        g, h, i, j, k, m = given[6], given[7], given[8], given[9], given[10], given[11]
        for unit in range(UNITS):
            total = units[unit] + ((a * rows[0, unit] + b * rows[1, unit]) + (c * rows[2, unit] + d * rows[3, unit]))
            total += (e * rows[4, unit] + f * rows[5, unit]) + (g * rows[6, unit] + h * rows[7, unit])
            units[unit] = total + ((i * rows[8, unit] + j * rows[9, unit]) + (k * rows[10, unit] + m * rows[11, unit]))
