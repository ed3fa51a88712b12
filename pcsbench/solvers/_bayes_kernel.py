"""The compiled loops of the Bayesian solver.

A value here is a vector with one trace in every lane, so no trace can affect another. From Python, an array of vectors
has the lanes last, after a first axis of groups of traces.

A matrix is held as *panels* of four rows: entry (i, k) is at [i // 4, k, i % 4]. The products of two panels then read
memory in order, and keep their 4 x 4 sums in registers.

A *place* is a read's position along each of two axes, as 2·time + part, where part is 0 for the cosine and 1 for the
sine. The covariance of two places is a few look-ups in a *table*, whose rows along an axis of length T are

    2·τ + part          Σ_f γ_f·(cos, sin)(ω_f·τ)          for the difference τ of their times
    2·T + 2·s + part    Σ_f γ_f·(cos, sin)(ω_f·s + ψ_f)    for the sum s of their times

numba notices a change only in this file, so all that is compiled must stay in it.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

from pcsbench._jit import helper, jit

Array = NDArray[Any]

LANES = 8
PANEL = 4
ROWS_PER_POINT = 6  # of a table, along each axis
_BAND = 4  # So many panels stay in the cache while the others stream past them.
_LEAST_VARIANCE = 1e-7  # in all, of a trace's mean square. No frequency is ruled out for good.
_MOST_GROWTH = 1e4  # of a ratio whose bottom is lost in rounding

_LLVM_VECTOR = ir.VectorType(ir.DoubleType(), LANES)

_kernel = jit(_nrt=False, no_cfunc_wrapper=True)
_helper = helper(_nrt=False)
_inlined = helper(_nrt=False, forceinline=True)
_intrinsic: Callable[[Any], Any] = intrinsic


# Vectors as a type of numba's, with the arithmetic that is needed.


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _LLVM_VECTOR)


def _in_every_lane(builder: Any, value: Any) -> Any:
    if value.type == _LLVM_VECTOR:
        return value
    first = builder.insert_element(_LLVM_VECTOR(None), value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))


def _define(operators: list[Callable[..., Any]], instruction: str) -> None:
    def result(left: Any, right: Any) -> Any:
        if _VECTOR in (left, right) and {left, right} <= {_VECTOR, types.float64}:
            return _VECTOR
        return None

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [_in_every_lane(builder, value) for value in values]
        return getattr(builder, instruction)(*operands, flags=["contract"])

    for each in operators:
        type_callable(each)(lambda context: result)
        for operands in ((_VectorType, _VectorType), (_VectorType, types.Float), (types.Float, _VectorType)):
            lower_builtin(each, *operands)(write)


_define([operator.add, operator.iadd], "fadd")
_define([operator.sub, operator.isub], "fsub")
_define([operator.mul], "fmul")
_define([operator.truediv], "fdiv")


@_intrinsic
def _vector(_: Any, number: Any) -> Any:
    return _VECTOR(types.float64), lambda context, builder, signature, values: _in_every_lane(builder, values[0])


@_intrinsic
def _sqrt(_: Any, vector: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_LLVM_VECTOR, [_LLVM_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64"), values)

    return _VECTOR(_VECTOR), write


@_intrinsic
def _vectors(_: Any, array: Any) -> Any:
    """View a contiguous, aligned array of doubles whose last axis is the lanes as an array of vectors."""
    if array.layout != "C" or array.dtype != types.float64:
        return None
    kind = types.Array(_VECTOR, array.ndim - 1, "C")

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        doubles = context.make_array(array)(context, builder, values[0])
        view = context.make_array(kind)(context, builder)
        populate_array(
            view,
            data=builder.bitcast(doubles.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, doubles.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, doubles.strides)[:-1],
            itemsize=cgutils.intp_t(8 * LANES),
            meminfo=None,
        )
        return view._getvalue()

    return kind(array), write


# Between arrays with a trace in each row, and vectors.


@_kernel
def load_variances(rows: Array, vectors: Array) -> None:
    """The spare lanes of the last group repeat the last trace."""
    for group in range((len(rows) + LANES - 1) // LANES):
        for lane in range(LANES):
            row = rows[min(LANES * group + lane, len(rows) - 1)]
            for f in range(len(row)):
                vectors[group, f, lane] = row[f]


@_kernel
def store_sides(vectors: Array, variances: Array, rows: Array) -> None:
    """Times the variances, which makes it a gradient by their logarithms."""
    for trace in range(len(rows)):
        for side in range(2):
            source = vectors[trace // LANES, side]
            for f in range(rows.shape[2]):
                rows[trace, side, f] = source[f, trace & (LANES - 1)] * variances[trace, f]


# From the variances of the frequencies to the table, and back.


@_inlined
def _turned(values: Any, index: int, root: complex) -> Any:
    """The real and the imaginary part of values[index]·root."""
    real = values[index, 0]
    imag = values[index, 1]
    return real * root.real - imag * root.imag, real * root.imag + imag * root.real


@_helper
def _transform(line: Any, count: int, work: Any, order: Array, roots: Array) -> None:
    """work[k] = Σ line[j]·roots[j·k] over j < count. The length is a small number times len(order), a power of 4."""
    stride = len(order)
    run = len(roots) // stride
    for block in range(stride):
        for k in range(run):
            real = imag = _vector(0.0)
            power = 0
            source = order[block]
            while source < count:
                term = _turned(line, types.uintp(source), roots[types.uintp(power)])
                real += term[0]
                imag += term[1]
                source += stride
                power += k * stride
                if power >= len(roots):
                    power -= len(roots)
            work[block * run + k, 0] = real
            work[block * run + k, 1] = imag
    while stride > 1:
        stride //= 4
        for block in range(stride):
            first = work[4 * run * block :]
            second = first[run:]
            third = second[run:]
            fourth = third[run:]
            for k in range(run):
                a = first[k, 0], first[k, 1]
                b = _turned(second, k, roots[types.uintp(k * stride)])
                c = _turned(third, k, roots[types.uintp(2 * k * stride)])
                d = _turned(fourth, k, roots[types.uintp(3 * k * stride)])
                for part in range(2):
                    first[k, part] = (a[part] + c[part]) + (b[part] + d[part])
                    third[k, part] = (a[part] + c[part]) - (b[part] + d[part])
                second[k, 0] = (a[0] - c[0]) - (b[1] - d[1])
                second[k, 1] = (a[1] - c[1]) + (b[0] - d[0])
                fourth[k, 0] = (a[0] - c[0]) + (b[1] - d[1])
                fourth[k, 1] = (a[1] - c[1]) - (b[0] - d[0])
        run *= 4


@_kernel
def tabulate(spectra: Array, tables: Array, waves: Any, scratch: Array) -> None:
    """Fill `tables` from `spectra`, along the second of their three axes. `waves` is a `_bayes_lines.Waves`."""
    spectrum = _vectors(spectra)
    table = _vectors(tables)
    line = _vectors(scratch)[0]
    work = _vectors(scratch)[1]
    length = table.shape[1] // ROWS_PER_POINT
    for outer in range(table.shape[0]):
        for inner in range(table.shape[2]):
            for kind in range(2):
                if kind < len(waves.factors):
                    for f, factor in enumerate(waves.factors[kind]):
                        line[f, 0] = spectrum[outer, f, inner] * factor.real
                        line[f, 1] = spectrum[outer, f, inner] * factor.imag
                    _transform(line, len(waves.roots), work, waves.order, waves.roots)
                rows = table[outer, 2 * length * kind :]
                for lag in range(length * (1 + kind)):
                    cosine, sine = _turned(work, lag + kind * waves.shift, waves.turns[kind])
                    rows[2 * lag, inner] = cosine
                    rows[2 * lag + 1, inner] = sine


@_kernel
def tabulate_adjoint(spectra: Array, tables: Array, waves: Any, scratch: Array) -> None:
    """Fill `spectra` from `tables`."""
    spectrum = _vectors(spectra)
    table = _vectors(tables)
    line = _vectors(scratch)[0]
    work = _vectors(scratch)[1]
    length = table.shape[1] // ROWS_PER_POINT
    count = 2 * length + waves.shift
    for outer in range(table.shape[0]):
        for inner in range(table.shape[2]):
            for transform, factors in enumerate(waves.factors):
                for lag in range(count):
                    line[lag, 0] = line[lag, 1] = _vector(0.0)
                for kind in range(transform, 3 - len(waves.factors) + transform):
                    rows = table[outer, 2 * length * kind :]
                    shifted = line[kind * waves.shift :]
                    turn = waves.turns[kind]
                    for lag in range(length * (1 + kind)):
                        cosine = rows[2 * lag, inner]
                        sine = rows[2 * lag + 1, inner]
                        shifted[lag, 0] += cosine * turn.real + sine * turn.imag
                        shifted[lag, 1] += cosine * turn.imag - sine * turn.real
                _transform(line, count, work, waves.order, waves.roots)
                for f, factor in enumerate(factors):
                    value = _turned(work, f, factor)[0]
                    if transform:
                        value += spectrum[outer, f, inner]
                    spectrum[outer, f, inner] = value


@_kernel
def sum_products(tables: Array, slopes: Array, products: Array) -> None:
    """For each group, Σ slope·table over the rows of differences, over those of sums, and over those turned by 90°.

    `tables` has the shape (groups, outer, rows, inner). `slopes` and `products` have the two sides after the groups.
    """
    table = _vectors(tables)
    slope = _vectors(slopes)
    product = _vectors(products)
    length = table.shape[2] // ROWS_PER_POINT
    for group in range(len(table)):
        for side in range(2):
            differences = sums = turned = _vector(0.0)
            for outer in range(table.shape[1]):
                left = table[group, outer]
                right = slope[group, side, outer]
                for lag in range(3 * length):
                    for inner in range(table.shape[3]):
                        cosine = left[2 * lag, inner]
                        sine = left[2 * lag + 1, inner]
                        along = cosine * right[2 * lag, inner] + sine * right[2 * lag + 1, inner]
                        if lag < length:
                            differences += along
                        else:
                            sums += along
                            turned += cosine * right[2 * lag + 1, inner] - sine * right[2 * lag, inner]
            product[group, side, 0] = differences
            product[group, side, 1] = sums
            product[group, side, 2] = turned


# Covariances. `shapes[axis, s]` is the envelope at the sum of times s, and `trusts[axis]` is ρ.


@_inlined
def _look_ups(first: int, second: int, axis: int, rows: int, shapes: Array, trusts: Array) -> Any:
    """The two rows of the table along one axis that two places need, and the weight of each."""
    lag = (first >> 1) - (second >> 1)
    total = (first >> 1) + (second >> 1)
    mixed = (first ^ second) & 1
    sign = 1 - 2 * (mixed & (second ^ (lag < 0)))
    both_sines = first & second & 1
    envelope = shapes[axis, types.uintp(total)]
    places = types.uintp(2 * abs(lag) + mixed), types.uintp(rows // 3 + 2 * total + mixed)
    return places, (sign * envelope, (1 - 2 * both_sines) * trusts[axis] * envelope)


@_inlined
def _covariance(table: Any, first: Array, second: Array, shapes: Array, trusts: Array) -> Any:
    rows, weights = _look_ups(first[0], second[0], 0, table.shape[0], shapes, trusts)
    if table.shape[1] == 1:
        return table[rows[0], 0] * weights[0] + table[rows[1], 0] * weights[1]
    columns, factors = _look_ups(first[1], second[1], 1, table.shape[1], shapes, trusts)
    total = _vector(0.0)
    for kind in range(2):
        row = table[rows[kind]]
        total += (row[columns[0]] * factors[0] + row[columns[1]] * factors[1]) * weights[kind]
    return total


@_kernel
def covariances(
    tables: Array, rows: Array, reads: Array, shapes: Array, trusts: Array, noises: Array, panels: Array, lower: bool
) -> None:
    """Of the values at the places `rows` with those at `reads`, noise included. The padding of `panels` gets zeros.

    With `lower`, the rows are the reads. Only the panels' lower triangle is filled, and its padding is an identity.
    """
    for group in range(len(tables)):
        table = _vectors(tables)[group]
        noise = _vectors(noises)[group]
        matrix = _vectors(panels)[group]
        for i in range(PANEL * len(matrix)):
            panel = matrix[i // PANEL]
            filled = 0
            if i < len(rows):
                filled = i + 1 if lower else len(reads)
            for k in range(filled):
                value = _covariance(table, rows[i], reads[k], shapes, trusts)
                if rows[i, 0] == reads[k, 0] and rows[i, 1] == reads[k, 1]:
                    value += noise
                panel[k, i & 3] = value
            for k in range(filled, (i | 3) + 1 if lower else len(panel)):
                panel[k, i & 3] = _vector(1.0 * (lower and k == i))


@_kernel
def predict(
    tables: Array, targets: Array, reads: Array, shapes: Array, trusts: Array, solutions: Array, predictions: Array
) -> None:
    """For each target, its posterior mean K(target, reads)·α and its prior variance."""
    for group in range(len(tables)):
        table = _vectors(tables)[group]
        alpha = _vectors(solutions)[group]
        prediction = _vectors(predictions)[group]
        for i in range(len(targets)):
            mean = _vector(0.0)
            for k in range(len(reads)):
                mean += _covariance(table, targets[i], reads[k], shapes, trusts) * alpha[k]
            prediction[0, i] = mean
            prediction[1, i] = _covariance(table, targets[i], targets[i], shapes, trusts)


# Linear algebra. C = L·Lᵀ and U = L⁻ᵀ share one matrix: L below the diagonal tiles, and U on and above them.


@_inlined
def _add_scaled(sums: Any, scale: Any, values: Any) -> Any:
    return (
        sums[0] + scale * values[0],
        sums[1] + scale * values[1],
        sums[2] + scale * values[2],
        sums[3] + scale * values[3],
    )


@_helper
def _multiply(left: Any, right: Any, tile: Any) -> None:
    """tile[j, i] = Σ_k left[k, i]·right[k, j], over the length of `right`. Nearly all the work is done here."""
    zero = _vector(0.0)
    first = second = third = fourth = (zero, zero, zero, zero)
    for k in range(len(right)):
        values = (left[k, 0], left[k, 1], left[k, 2], left[k, 3])
        first = _add_scaled(first, right[k, 0], values)
        second = _add_scaled(second, right[k, 1], values)
        third = _add_scaled(third, right[k, 2], values)
        fourth = _add_scaled(fourth, right[k, 3], values)
    for i in range(PANEL):
        tile[0, i] = first[i]
        tile[1, i] = second[i]
        tile[2, i] = third[i]
        tile[3, i] = fourth[i]


@_helper
def _substitute(panel: Any, factor: Any, start: int, column: int, given: bool, tile: Any) -> None:
    """One tile of X in X·Lᵀ = B, from the tiles to its left. `factor` is the panel of L with this diagonal `column`.

    X takes the place of B in `panel`. It is zero before `start`, and so is this tile of B unless it is `given`.
    B = C gives L, and B = I gives U. Callers pass no literal, since numba would compile a version for each.
    """
    _multiply(panel[start:], factor[start:column], tile)
    target = panel[column:]
    inverse = factor[column:]
    for i in range(PANEL):
        for j in range(PANEL):
            known = target[j, i] if given else _vector(0.0)
            tile[j, i] = known - tile[j, i]
        for j in range(PANEL):
            total = tile[0, i] * inverse[j, 0]
            for k in range(1, j + 1):
                total += tile[k, i] * inverse[j, k]
            target[j, i] = total


@_helper
def _invert_diagonal(panel: Any, column: int, tile: Any) -> None:
    """Factor the diagonal tile, and leave U in its place."""
    _multiply(panel, panel[:column], tile)
    diagonal = panel[column:]
    for j in range(PANEL):
        for i in range(j, PANEL):
            rest = diagonal[j, i] - tile[j, i]
            for k in range(j):
                rest -= tile[k, i] * tile[k, j]
            tile[j, i] = 1.0 / _sqrt(rest) if i == j else rest * tile[j, j]
    for j in range(PANEL):
        for i in range(PANEL):
            rest = _vector(1.0 * (i == j))
            for k in range(i, j):
                rest -= diagonal[k, i] * tile[k, j]
            diagonal[j, i] = rest * tile[j, j]


@_helper
def _factor(matrix: Any, tile: Any) -> None:
    """A band of columns at a time. Tile (p, q) is of L if q < p, and otherwise of U."""
    count = len(matrix)
    for first in range(0, count, _BAND):
        last = min(first + _BAND, count)
        for step in range(count):
            p = (first + step) % count  # The band's own panels come first, since the others need them.
            for q in range(first, last):
                if q < p:
                    _substitute(matrix[p], matrix[q], np.intp(0), PANEL * q, np.bool_(True), tile)
                elif q == p:
                    _invert_diagonal(matrix[p], PANEL * p, tile)
                elif p < first:
                    _substitute(matrix[p], matrix[q], PANEL * p, PANEL * q, np.bool_(False), tile)
        for p in range(first, last):
            for q in range(p + 1, last):
                _substitute(matrix[p], matrix[q], PANEL * p, PANEL * q, np.bool_(False), tile)


@_helper
def _apply_inverse(matrix: Any, value: Any, alpha: Any) -> None:
    """alpha = U·(Uᵀ·value)."""
    for k in range(len(alpha)):
        alpha[k] = _vector(0.0)
    for p in range(len(matrix)):
        for k in range(PANEL * p, len(alpha)):
            total = alpha[k]
            for i in range(PANEL):
                total += matrix[p, k, i] * value[PANEL * p + i]
            alpha[k] = total
    for p in range(len(matrix)):
        zero = _vector(0.0)
        sums = (zero, zero, zero, zero)
        for k in range(PANEL * p, len(alpha)):
            sums = _add_scaled(sums, alpha[k], (matrix[p, k, 0], matrix[p, k, 1], matrix[p, k, 2], matrix[p, k, 3]))
        for i in range(PANEL):
            alpha[PANEL * p + i] = sums[i]


@_kernel
def solve(matrices: Array, values: Array, solutions: Array, scratch: Array) -> None:
    """Replace each C by L and U, and find α = C⁻¹·values."""
    tile = _vectors(scratch)
    for group in range(len(matrices)):
        matrix = _vectors(matrices)[group]
        _factor(matrix, tile)
        _apply_inverse(matrix, _vectors(values)[group], _vectors(solutions)[group])


@_kernel
def whiten(matrices: Array, panels: Array, count: int, scratch: Array) -> None:
    """Replace the first `count` tiles of each row B of `panels` by those of B·L⁻ᵀ."""
    tile = _vectors(scratch)
    for group in range(len(matrices)):
        matrix = _vectors(matrices)[group]
        rows = _vectors(panels)[group]
        for first in range(0, len(rows), _BAND):
            for q in range(count):
                for p in range(first, min(first + _BAND, len(rows))):
                    _substitute(rows[p], matrix[q], np.intp(0), PANEL * q, np.bool_(True), tile)


@_kernel
def sum_by_rate(by_times: Array, axis: int, parts: Array, by_rates: Array) -> None:
    """From the sides at each sum of times along an axis to those of each rate, which has these `parts` of them."""
    by_time = _vectors(by_times)
    by_rate = _vectors(by_rates)
    for group in range(len(by_time)):
        for rate in range(len(parts)):
            wanted = expected = _vector(0.0)
            for time in range(parts.shape[1]):
                wanted += by_time[group, 0, axis, time] * parts[rate, time]
                expected += by_time[group, 1, axis, time] * parts[rate, time]
            by_rate[group, 0, rate] = wanted
            by_rate[group, 1, rate] = expected


@_inlined
def _share_out(
    table: Any, slope: Any, by_time: Any, first: Array, second: Array, shapes: Array, trusts: Array, pair: Any
) -> None:
    """The adjoint of `_covariance`, for a `pair` of weights at once."""
    rows, weights = _look_ups(first[0], second[0], 0, table.shape[0], shapes, trusts)
    covariance = _covariance(table, first, second, shapes, trusts)
    time = types.uintp((first[0] >> 1) + (second[0] >> 1))
    for side in range(2):
        by_time[side, 0, time] += pair[side] * covariance
    if table.shape[1] == 1:
        for side in range(2):
            for kind in range(2):
                slope[side, rows[kind], 0] += pair[side] * weights[kind]
        return
    columns, factors = _look_ups(first[1], second[1], 1, table.shape[1], shapes, trusts)
    time = types.uintp((first[1] >> 1) + (second[1] >> 1))
    for side in range(2):
        by_time[side, 1, time] += pair[side] * covariance
        for kind in range(2):
            for other in range(2):
                slope[side, rows[kind], columns[other]] += pair[side] * (weights[kind] * factors[other])


@_kernel
def differentiate(
    tables: Array,
    reads: Array,
    shapes: Array,
    trusts: Array,
    matrices: Array,
    solutions: Array,
    slopes: Array,
    by_times: Array,
    traces: Array,
    scratch: Array,
) -> None:
    """The two sides of the likelihood's gradient: the sums of α·αᵀ and of C⁻¹ against each part of K.

    `slopes` gets them added for each entry of the table, and `by_times` for the part of K at each sum of times along
    each axis. `traces` gets trace(C⁻¹).
    """
    tile = _vectors(scratch)
    for group in range(len(tables)):
        table = _vectors(tables)[group]
        matrix = _vectors(matrices)[group]
        alpha = _vectors(solutions)[group]
        slope = _vectors(slopes)[group]
        by_time = _vectors(by_times)[group]
        trace = _vector(0.0)
        for first in range(0, len(matrix), _BAND):
            last = min(first + _BAND, len(matrix))
            for q in range(last):
                for p in range(max(first, q), last):
                    _multiply(matrix[p, PANEL * p :], matrix[q, PANEL * p :], tile)
                    for i in range(PANEL * p, min(PANEL * (p + 1), len(reads))):
                        for j in range(PANEL * q, min(PANEL * (q + 1), i + 1)):
                            inverse = tile[j & 3, i & 3]
                            copies = 2.0
                            if i == j:
                                copies = 1.0
                                trace += inverse
                            pair = (alpha[i] * alpha[j] * copies, inverse * copies)
                            _share_out(table, slope, by_time, reads[i], reads[j], shapes, trusts, pair)
        _vectors(traces)[group] = trace


# The step of the variances. These arrays are plain ones, with a trace in each row.


@_helper
def _blur(source: Array, target: Array, stride: int, share: Any) -> None:
    """Each value gives a `share` of itself to those a `stride` before and after it, around a circle."""
    size = len(source)
    later = source[2 * stride :]
    middle = source[stride:]
    inner = target[stride:]
    for f in range(len(later)):
        inner[f] = middle[f] + share * (source[f] + later[f] - middle[f] - middle[f])
    for edge in range(-stride, stride):
        f = edge % size
        target[f] = source[f] + share * (source[(f + stride) % size] + source[f - stride] - 2 * source[f])


@_kernel
def rescale(variances: Array, sides: Array, first: int, weights: Array, row: int, blurs: Array, sums: Array) -> None:
    """Multiply the variances by (Σ w·Q / Σ w·S)^(5/4), with sums over each trace's neighbours, and blur them.

    Trace i has Q and then S in `sides[first + i]`, and `weights[i]` is centred on that. Its frequencies lie in rows of
    the length `row`, and `blurs` has a share for across those and one for along them.
    """
    reach = weights.shape[1] // 2
    top = sums[: variances.shape[1]]
    bottom = sums[variances.shape[1] :]
    least = np.float32(_LEAST_VARIANCE / len(top))
    for trace in range(len(variances)):
        variance = variances[trace]
        for f in range(len(sums)):
            sums[f] = 1e-30
        for offset in range(weights.shape[1]):
            weight = weights[trace, offset]
            if weight > 0:
                side = sides[first + trace + offset - reach]
                for f in range(len(sums)):
                    sums[f] += weight * side[f]
        for f in range(len(top)):
            ratio = min(abs(top[f] / bottom[f]), np.float32(_MOST_GROWTH))
            top[f] = variance[f] * ratio * np.sqrt(np.sqrt(ratio)) + least
        blurred = top
        if row < len(top):
            blurred = bottom
            _blur(top, blurred, row, blurs[0])
        for start in range(0, len(top), row):
            _blur(blurred[start : start + row], variance[start:], np.intp(1), blurs[1])
