"""The compiled VMD iteration (Dragomiretskiy and Zosso, doi:10.1109/TSP.2013.2288675), on real spectra.

Nearly all of VMD's time goes into one loop over frequency bins. It adds a mode back to the residual, applies
the mode's Wiener filter, takes the new mode out again, and sums its energy, first moment and change. Numba
vectorises such sums only under `fastmath`, which lets each processor add in its own order, and a stored
result could then not be replayed to the bit elsewhere. So `_emit_filter` writes that loop in LLVM IR, on
vectors of 16 floats with a fixed order of addition. No instruction set is named: LLVM lowers the vectors to
AVX-512, AVX2, NEON or plain SSE2, and the fused multiply-add to a library call where the processor has none.
`iterate` is ordinary Numba code around that loop.

Importing this module compiles it, or loads it from numba's cache. That cache watches only this file,
so all compiled code stays here.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from windfm_lib.compiling import compiled

_LANES = 16
# Bins in one turn of the inner loop.
STRIDE = 32
# vmdpy returns the 498th iterate of a window that does not converge.
MAX_SWEEPS = 498
# Below this, a mode holds only rounding noise, and its centre stays where it is.
_EMPTY_MODE_ENERGY = 1e-18

_VECTOR = ir.VectorType(ir.FloatType(), _LANES)
_INDEX = ir.IntType(32)


class _Vectors:
    """Emits LLVM instructions on vectors of sixteen floats."""

    def __init__(self, builder: ir.IRBuilder) -> None:
        self.builder = builder

    def pointer(self, floats: ir.Value, offset: ir.Value) -> ir.Value:
        return self.builder.bitcast(self.builder.gep(floats, [offset]), _VECTOR.as_pointer())

    def pick(self, vector: ir.Value, lanes: list[int]) -> ir.Value:
        return self.builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(lanes))(lanes))

    def repeat(self, scalar: ir.Value) -> ir.Value:
        return self.pick(self.builder.insert_element(_VECTOR(None), scalar, _INDEX(0)), [0] * _LANES)

    def multiply_add(self, left: ir.Value, right: ir.Value, addend: ir.Value) -> ir.Value:
        signature = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.fma.v{_LANES}f32")
        return self.builder.call(fused, [left, right, addend])

    def total(self, vector: ir.Value) -> ir.Value:
        while (count := vector.type.count) > 1:
            lanes = list(range(count))
            halves = self.pick(vector, lanes[: count // 2]), self.pick(vector, lanes[count // 2 :])
            vector = self.builder.fadd(*halves)
        return self.builder.extract_element(vector, _INDEX(0))


def _emit_filter(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    residual, modes, gains, slopes = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args[:4], arguments[:4], strict=True)
    )
    mode_start, gain_start, fraction = arguments[4:]
    vectors = _Vectors(builder)
    fraction = vectors.repeat(fraction)
    rows = [
        residual.data,
        builder.gep(modes.data, [mode_start]),
        builder.gep(gains.data, [gain_start]),
        builder.gep(slopes.data, [gain_start]),
    ]
    energy, block_moment, change = (cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in range(3))

    # The first moment needs each block's energy times its index. Going from the top block down and adding
    # up the running energy gives that sum without a multiplication.
    integer = residual.nitems.type
    top = builder.sub(residual.nitems, integer(_LANES))
    with cgutils.for_range_slice(builder, top, integer(-1), integer(-STRIDE), inc=False) as (stride_top, _):
        for block in range(0, STRIDE, _LANES):
            offset = builder.sub(stride_top, integer(block))
            pointers = [vectors.pointer(row, offset) for row in rows]
            rest, old, gain, slope = (builder.load(pointer, align=4) for pointer in pointers)
            unexplained = builder.fadd(rest, old)
            new = builder.fmul(unexplained, vectors.multiply_add(fraction, slope, gain))
            builder.store(builder.fsub(unexplained, new), pointers[0], align=4)
            builder.store(new, pointers[1], align=4)
            builder.store(builder.fadd(builder.load(block_moment), builder.load(energy)), block_moment)
            builder.store(vectors.multiply_add(new, new, builder.load(energy)), energy)
            step = builder.fsub(new, old)
            builder.store(vectors.multiply_add(step, step, builder.load(change)), change)

    lane_moment = builder.fmul(builder.load(energy), _VECTOR([float(lane) for lane in range(_LANES)]))
    moment = vectors.multiply_add(builder.load(block_moment), _VECTOR([float(_LANES)] * _LANES), lane_moment)
    totals = [vectors.total(vector) for vector in (builder.load(energy), moment, builder.load(change))]
    return context.make_tuple(builder, signature.return_type, totals)


def _type_filter(
    _typing: Any,
    residual: Any,
    modes: Any,
    gains: Any,
    slopes: Any,
    mode_start: Any,
    gain_start: Any,
    at: Any,
) -> Any:
    totals = numba.types.UniTuple(numba.float32, 3)
    return totals(residual, modes, gains, slopes, numba.intp, numba.intp, numba.float32), _emit_filter


# Refilters one mode in place. Gives its energy, its first moment in bins and its squared change.
_filter_mode: Any = intrinsic(_type_filter)


@compiled("void(f4[:, ::1], f4[:, :, ::1], f8[:, ::1], f4[:, ::1], f4[:, ::1], f4, f8)")
def iterate(
    spectra: NDArray[np.float32],
    modes: NDArray[np.float32],
    centre_bins: NDArray[np.float64],
    gains: NDArray[np.float32],
    slopes: NDArray[np.float32],
    tau: np.float32,
    tolerance: float,
) -> None:
    """Sweep each spectrum's modes and centres until they settle, and write them in place.

    The bins are a multiple of `STRIDE`. `gains[phase, bins + offset]` is the filter at `offset` bins from
    a centre that lies `phase / phases` above a bin, and `slopes` is its rise to the next phase.
    """
    windows, mode_count, bins = modes.shape
    phases, table_width = gains.shape
    # A vector that straddles two cache lines is slow to store, so the work area starts on one.
    spare = np.empty((mode_count + 1) * bins + _LANES, np.float32)
    work = spare[(_LANES - np.intp(spare.ctypes.data) // 4 % _LANES) :]
    residual, trial_modes = work[:bins], work[bins : (mode_count + 1) * bins]
    multiplier = np.empty(bins, np.float32)
    gain_starts, fractions = np.empty(mode_count, np.intp), np.empty(mode_count, np.float32)
    energies, moments = np.empty(mode_count, np.float32), np.empty(mode_count, np.float32)
    for window in range(windows):
        trial_modes[:] = 0
        for index in range(bins):
            residual[index], multiplier[index] = spectra[window, index], 0
        for _ in range(MAX_SWEEPS):
            # Table look-ups and divisions get their own loops, so the processor overlaps them across modes.
            for mode in range(mode_count):
                whole = int(centre_bins[window, mode])
                position = (centre_bins[window, mode] - whole) * phases
                gain_starts[mode] = int(position) * table_width + bins - whole
                fractions[mode] = position - int(position)
            change = 0.0
            for mode in range(mode_count):
                call = (residual, trial_modes, gains, slopes, mode * bins, gain_starts[mode], fractions[mode])
                # Past the tolerance the change is not needed, and this branch compiles without its sum.
                if change > tolerance:
                    energies[mode], moments[mode], _ = _filter_mode(*call)
                else:
                    energies[mode], moments[mode], mode_change = _filter_mode(*call)
                    change += mode_change
            for mode in range(mode_count):
                centre = moments[mode] / energies[mode]
                # The second test also keeps the table's index in range if a sum overflows.
                if energies[mode] > _EMPTY_MODE_ENERGY and 0 <= centre < bins:
                    centre_bins[window, mode] = centre
            if change <= tolerance:
                break
            if tau > 0:
                # `multiplier` is half the Lagrange multiplier, and `residual` is kept net of it.
                for index in range(bins):
                    ascent = tau * np.float32(0.5) * (residual[index] + multiplier[index])
                    multiplier[index] -= ascent
                    residual[index] += ascent
        modes[window] = trial_modes.reshape(mode_count, bins)
