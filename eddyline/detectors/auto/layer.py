"""The weighted sums of the verdict's network.

Numba's loops would store every sum after each step, which makes them several times slower. So the compiled form is
spelled out for LLVM, as one vector that stays in registers. It adds in the same order, and gives the same bits.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from eddyline.detectors.auto.inputs import INPUTS

UNITS = 64
_CACHE_LINE = 64


def aligned(weights: NDArray[np.float32]) -> NDArray[np.float32]:
    """A copy whose rows begin on a cache line. Where NumPy happens to put them, the sums can take a third longer."""
    memory = np.empty(weights.nbytes + _CACHE_LINE, np.uint8)
    copy: NDArray[np.float32] = np.ndarray(weights.shape, np.float32, memory, -memory.ctypes.data % _CACHE_LINE)
    copy[:] = weights
    return copy


def add_up(weights: NDArray[np.float32], inputs: NDArray[np.float32], units: NDArray[np.float32]) -> None:
    """Set `units` to the sum of the first `INPUTS` rows of `weights`, each of `UNITS` numbers, times their inputs."""
    units[:] = 0
    for first, second, third, fourth in (inputs[:INPUTS, None] * weights[:INPUTS]).reshape(-1, 4, UNITS):
        units += (first + second) + (third + fourth)


@overload(add_up)  # type: ignore[untyped-decorator]
def _compiled(weights: Any, inputs: Any, units: Any) -> Callable[..., Any] | None:
    if not all(array.dtype == types.float32 and array.layout == "C" for array in (weights, inputs, units)):
        return None

    def call(weights: Any, inputs: Any, units: Any) -> Any:
        return _in_registers(weights, inputs, units)

    return call


@intrinsic  # type: ignore[untyped-decorator]
def _in_registers(typing: Any, weights: Any, inputs: Any, units: Any) -> tuple[Any, Callable[..., None]]:
    return types.void(weights, inputs, units), _emit


def _emit(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> None:
    weights, inputs, units = (
        context.make_array(kind)(context, builder, array).data
        for kind, array in zip(signature.args, arguments, strict=True)
    )
    row, whole = ir.VectorType(ir.FloatType(), UNITS), cgutils.intp_t
    zeros, first_place = row(None), ir.VectorType(cgutils.int32_t, UNITS)(None)
    sums = cgutils.alloca_once_value(builder, zeros)

    def product(index: Any) -> Any:
        factor = builder.insert_element(zeros, builder.load(builder.gep(inputs, [index])), whole(0))
        start = builder.bitcast(builder.gep(weights, [builder.mul(index, whole(UNITS))]), row.as_pointer())
        return builder.fmul(builder.shuffle_vector(factor, zeros, first_place), builder.load(start, align=4))

    with cgutils.for_range_slice(builder, whole(0), whole(INPUTS), whole(4)) as (index, _):
        first, second, third, fourth = (product(builder.add(index, whole(offset))) for offset in range(4))
        step = builder.fadd(builder.fadd(first, second), builder.fadd(third, fourth))
        builder.store(builder.fadd(builder.load(sums), step), sums)
    builder.store(builder.load(sums), builder.bitcast(units, row.as_pointer()), align=4)
