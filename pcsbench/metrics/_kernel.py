"""The compiled loops of the exact search. docs/background/algorithm.md derives them.

A pair of frequencies (k, l) is named by a = k - l and b = k + l. The last dimension is the *inner* one,
and fixing a and b in all the others gives a *plane* of pairs.

Arguments that the functions share:

shape
    The reduced grid. It is a tuple so that numba compiles one version for each number of dimensions, in
    which the size n = 2**d of a block is a constant and the loops over a block unroll.
quadrature
    The number of leading dimensions with quadrature. D_w is zero when w has one of their bits.
spectra
    The D_w as `rfftn` gives them, flattened, and then a plane of zeros if there is quadrature.
squares, peaks
    Σ_s |D_w(s∘q)|² and max_s |D_w(s∘q)| for q in the half grid, one row for each w and outer q. On an
    even inner axis the even q come first and the odd q start at the middle of the row.
lambdas, exact
    For 2k in the half grid, a lower bound on λ(k), and whether that is λ(k) itself.
work
    Scratch space for three n × n matrices.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._jit import helper, jit

Array = NDArray[Any]
Shape = tuple[int, ...]

_TIE = 1 + 1e-12  # A pair must beat the best by more than rounding, or regular masks tie without end.
SINGLE = 1 - 1e-5  # Covers the rounding of the float32 tables, so that they stay upper bounds.


@helper(forceinline=True)
def _plane_of(w: int, shape: Shape, quadrature: int) -> int:
    return 1 << (len(shape) - quadrature) if w & ((1 << quadrature) - 1) else w >> quadrature


@helper(forceinline=True)
def _fold(q: int, length: int) -> int:
    """The distance from q, with |q| ≤ length, to the nearest multiple of length."""
    return min(abs(q), length - abs(q))


@helper(forceinline=True)
def _column(q: int, length: int, width: int) -> int:
    """Where the inner frequency q stands in a row of the tables."""
    return q if length & 1 else (q >> 1) + (q & 1) * (width >> 1)


@helper()
def _unravel(outer: int, shape: Shape, q: Array) -> None:
    for j in range(len(shape) - 2, -1, -1):
        outer, q[j] = divmod(outer, shape[j] // 2 + 1)


@helper(forceinline=True)
def _table_row(w: int, a: Array, b: Array, shape: Shape, quadrature: int) -> int:
    row = _plane_of(w, shape, quadrature)
    for j in range(len(shape) - 1):
        row = row * (shape[j] // 2 + 1) + (b[j] if w >> j & 1 else a[j])
    return row


@helper(forceinline=True)
def _locate(a: Array, b: Array, flips: int, shape: Shape, quadrature: int, starts: Array) -> None:
    """Set starts[w, s] to the row of `spectra` for D_w(s∘q) in a plane, with b negated where `flips` says."""
    n = 1 << len(shape)
    for w in range(n):
        for s in range(n // 2):
            row = _plane_of(w, shape, quadrature)
            for j in range(len(shape) - 1):
                q = (-b[j] if flips >> j & 1 else b[j]) if w >> j & 1 else a[j]
                q = -q if s >> j & 1 else q
                row = row * shape[j] + (q + shape[j] if q < 0 else q)
            starts[w, s] = row * (shape[-1] // 2 + 1)


@helper(forceinline=True)
def _assemble(spectra: Array, starts: Array, a: int, b: int, shape: Shape, work: Array) -> None:
    """Put in work[0] a real matrix with the singular values of G(k, l): that of the map z → Xz + Yz̄."""
    n = 1 << len(shape)
    h = n // 2
    for s in range(h):
        for t in range(h):
            x = spectra[np.uintp(starts[s ^ t, s] + a)]
            y = spectra[np.uintp(starts[n - 1 - (s ^ t), s] + b)]
            work[0, s * n + t] = x.real + y.real
            work[0, s * n + h + t] = y.imag - x.imag
            work[0, (h + s) * n + t] = x.imag + y.imag
            work[0, (h + s) * n + h + t] = x.real - y.real


@helper(forceinline=True)
def _square(shape: Shape, work: Array) -> float:
    """Put G Gᵀ in the lower triangle of work[1], for G in work[0]. Return its squared Frobenius norm."""
    n = 1 << len(shape)
    total = 0.0
    for i in range(n):
        for j in range(i + 1):
            dot = 0.0
            for m in range(n):
                dot += work[0, i * n + m] * work[0, j * n + m]
            work[1, i * n + j] = dot
            total += dot * dot * (1 if i == j else 2)
    return total


@helper(forceinline=True)
def _is_below(limit: float, shape: Shape, work: Array) -> bool:
    """Whether all eigenvalues of S = work[1] are below `limit`: whether limit·I - S has positive pivots."""
    n = 1 << len(shape)
    for i in range(n):
        for j in range(i + 1):
            work[2, i * n + j] = (limit if i == j else 0.0) - work[1, i * n + j]
    for m in range(n):
        if work[2, m * n + m] <= 0:
            return False
        inverse = 1 / work[2, m * n + m]
        for i in range(m + 1, n):
            factor = work[2, i * n + m] * inverse
            for j in range(m + 1, i + 1):
                work[2, i * n + j] -= factor * work[2, j * n + m]
    return True


@helper()
def _largest_eigenvalue(low: float, high: float, shape: Shape, work: Array) -> float:
    """Bisect, to the last bit of the first interval, for the largest eigenvalue of work[1]."""
    for _ in range(52):
        middle = (low + high) / 2
        if _is_below(middle, shape, work):
            high = middle
        else:
            low = middle
    return (low + high) / 2


@helper()
def _negate(shape: Shape, work: Array) -> None:
    """Put -G in work[1], so that its largest eigenvalue is minus the least of a diagonal block G."""
    for i in range(1 << 2 * len(shape)):
        work[1, i] = -work[0, i]


@helper()
def _refine(
    index: int, spectra: Array, shape: Shape, quadrature: int, lambdas: Array, exact: Array, work: Array
) -> float:
    """Replace a lower bound in `lambdas` by λ itself, and return that."""
    if not exact[index]:
        n = 1 << len(shape)
        a = np.zeros(len(shape), np.intp)
        b = np.zeros(len(shape), np.intp)
        starts = np.empty((n, n // 2), np.intp)
        outer, inner = divmod(index, shape[-1] // 2 + 1)
        _unravel(outer, shape, b)
        _locate(a, b, np.intp(0), shape, quadrature, starts)
        _assemble(spectra, starts, np.intp(0), inner, shape, work)
        _negate(shape, work)
        lambdas[index] = -_largest_eigenvalue(-spectra[0].real, 0.0, shape, work)
        exact[index] = True
    return lambdas[index]


@helper(forceinline=True)
def _exceeds(limit: float, shape: Shape, work: Array) -> bool:
    """Whether σmax² of the block in work[0] reaches `limit`. σmax⁴ ≤ ‖G Gᵀ‖_F² settles nearly every case."""
    return _square(shape, work) >= limit * limit and not _is_below(limit, shape, work)


@helper()
def _hpsf(
    k: int, l: int, spectra: Array, shape: Shape, quadrature: int, lambdas: Array, exact: Array, work: Array
) -> float:
    """The exact hPSF of the block in work[0], whose frequencies have the indices k and l in `lambdas`."""
    squared = _largest_eigenvalue(0.0, np.sqrt(_square(shape, work)), shape, work)
    for index in (k, l):
        squared /= _refine(index, spectra, shape, quadrature, lambdas, exact, work)
    return np.sqrt(squared)


@helper(forceinline=True)
def _lambda_row(a: Array, b: Array, flips: int, sign: int, shape: Shape, quadrature: int) -> int:
    """Where `lambdas` starts for the outer part of 2k = b + a (sign 1) or of 2l = b - a (sign -1)."""
    row = 0
    for j in range(len(shape) - 1):
        twice = (-b[j] if flips >> j & 1 else b[j]) + sign * a[j]
        row = row * (shape[j] // 2 + 1) + (0 if j < quadrature else _fold(twice, shape[j]))
    return row * (shape[-1] // 2 + 1)


@jit(fastmath=True)
def fill_tables(spectra: Array, shape: Shape, quadrature: int, squares: Array, peaks: Array, power: Array) -> None:
    """Fill `squares`, `peaks` and the PSF power Σ_w squares_w, which has one row for each outer q."""
    n = 1 << len(shape)
    rows, inner = power.shape
    q = np.zeros(len(shape), np.intp)
    starts = np.empty((n, n // 2), np.intp)
    # Loops that run along these vectorise.
    summed = np.empty(inner)
    most = np.empty(inner)
    total = np.empty(inner, np.float32)
    largest = np.empty(inner, np.float32)
    for outer in range(rows):
        _unravel(outer, shape, q)
        _locate(q, q, np.intp(0), shape, quadrature, starts)
        for w in range(0, n, 1 << quadrature):
            for s in range(n // 2):  # The other half of the signs gives the conjugates.
                line = spectra[starts[w, s] : starts[w, s] + inner]
                for i in range(inner):
                    size = line[i].real * line[i].real + line[i].imag * line[i].imag
                    summed[i] = summed[i] + size if s else size
                    most[i] = most[i] if s and most[i] > size else size
            powers = power[outer]
            for i in range(inner):
                powers[i] += 2 * summed[i]
                # With quadrature every singular value is double, so σmax² is at most half of ‖G‖_F².
                total[i] = summed[i] if quadrature else 2 * summed[i]
                largest[i] = np.sqrt(np.float32(most[i]))
            row = (w >> quadrature) * rows + outer
            for i in range(inner):
                column = np.uintp(_column(i, shape[-1], squares.shape[1]))
                squares[row, column] = total[i]
                peaks[row, column] = largest[i]


@jit()
def least_lambda(
    spectra: Array, shape: Shape, quadrature: int, peaks: Array, lambdas: Array, exact: Array, work: Array
) -> float:
    """Fill `lambdas` with lower bounds, and return the least λ(k) exactly."""
    n = 1 << len(shape)
    inner = shape[-1] // 2 + 1
    a = np.zeros(len(shape), np.intp)
    b = np.zeros(len(shape), np.intp)
    starts = np.empty((n, n // 2), np.intp)
    rows = np.empty(n, np.intp)
    least = _refine(np.intp(0), spectra, shape, quadrature, lambdas, exact, work)
    for outer in range(len(lambdas) // inner):
        _unravel(outer, shape, b)
        occurs = True
        for j in range(len(shape) - 1):
            occurs &= b[j] == 0 if j < quadrature else (shape[j] & 1 == 1 or b[j] & 1 == 0)
        if not occurs:
            continue
        _locate(a, b, np.intp(0), shape, quadrature, starts)
        for w in range(n):
            rows[w] = _table_row(w, a, b, shape, quadrature)
        for i in range(0, inner, 2 - (shape[-1] & 1)):
            index = outer * inner + i
            if exact[index]:
                continue
            spread = 0.0
            for w in range(1, n):
                spread += peaks[rows[w], _column(i, shape[-1], peaks.shape[1]) if w >= n // 2 else 0]
            lambdas[index] = max(least, spectra[0].real - spread / SINGLE)
            if lambdas[index] == least:  # The cheap bound does not clear it, so test the block.
                _assemble(spectra, starts, np.intp(0), i, shape, work)
                _negate(shape, work)
                if not _is_below(-least, shape, work):
                    least = min(least, _refine(index, spectra, shape, quadrature, lambdas, exact, work))
    return least


@jit()
def search_origin(
    best: float, spectra: Array, shape: Shape, quadrature: int, power: Array, lambdas: Array, exact: Array, work: Array
) -> float:
    """The larger of `best` and the greatest hPSF(k, 0) with k ≠ 0. In that column a = b = k."""
    n = 1 << len(shape)
    q = np.zeros(len(shape), np.intp)
    starts = np.empty((n, n // 2), np.intp)
    zero = np.intp(0)
    for outer in range(len(power)):
        _unravel(outer, shape, q)
        _locate(q, q, zero, shape, quadrature, starts)
        row = _lambda_row(q, q, zero, np.intp(1), shape, quadrature)
        for i in range(outer == 0, power.shape[1]):
            k = row + _fold(2 * i, shape[-1])
            limit = (best * _TIE) ** 2 * lambdas[k] * lambdas[0]
            if power[outer, i] > (2 * limit if quadrature else limit):
                _assemble(spectra, starts, i, i, shape, work)
                if _exceeds(limit, shape, work):
                    best = max(best, _hpsf(k, zero, spectra, shape, quadrature, lambdas, exact, work))
    return best


@helper(forceinline=True)
def _sum_rows(table: Array, rows: Array, first: int, width: int, shape: Shape, sums: Array) -> float:
    """Split a plane's bound into sums[0, a] + sums[1, b], and return the greatest value that it takes.

    The greatest value on each side is left in sums[side, width].
    """
    h = 1 << (len(shape) - 1)
    for side in range(2):
        most = np.int32(0)
        for w in range(0, h, 2):
            one = np.uintp(rows[side * h + w])
            other = np.uintp(rows[side * h + min(w + 1, h - 1)])
            for i in range(np.uintp(width)):
                value = table[one, np.uintp(first) + i]
                if h > 1:
                    value += table[other, np.uintp(first) + i]
                if w:
                    value += sums[side, i]
                sums[side, i] = value
                # Positive floats are ordered as their bits are, and a maximum of integers vectorises.
                bits = np.float32(value).view(np.int32)
                most = bits if bits > most else most
        sums[side, width] = np.int32(most).view(np.float32)
    return sums[0, width] + sums[1, width]


@jit()
def search_pairs(
    best: float,
    first: int,
    step: int,
    pairs: Array,
    counts: Array,
    spectra: Array,
    shape: Shape,
    quadrature: int,
    squares: Array,
    peaks: Array,
    least: float,
    lambdas: Array,
    exact: Array,
    work: Array,
) -> float:
    """The larger of `best` and the greatest hPSF in every `step`-th plane from `first`.

    pairs[j, :counts[j]] lists the (a, b) of outer dimension j, and `least` is the least λ.
    """
    d = len(shape)
    n = 1 << d
    length = shape[-1]
    classes = 2 - (length & 1)  # On an even axis a and b have the same parity.
    width = squares.shape[1] // classes
    a = np.zeros(d, np.intp)
    b = np.zeros(d, np.intp)
    starts = np.empty((n, n // 2), np.intp)
    rows = np.empty(n, np.intp)
    square = np.empty((2, width + 1), np.float32)
    peak = np.empty((2, width + 1), np.float32)
    kept = np.empty((2, width), np.intp)
    number = np.zeros(2, np.intp)
    planes = 1
    for j in range(d - 1):
        planes *= counts[j]

    for plane in range(first, planes, step):
        rest = plane
        diagonal = True
        free = 0
        for j in range(d - 2, -1, -1):
            rest, index = divmod(rest, counts[j]) if j else (0, rest)
            a[j], b[j] = pairs[j, index, 0], pairs[j, index, 1]
            diagonal &= a[j] == 0
            # Negating b[j] gives another block, unless a[j] or b[j] is its own negative.
            if j >= quadrature and 0 < 2 * a[j] < shape[j] and 0 < 2 * b[j] < shape[j]:
                free |= 1 << j
        for w in range(n):
            rows[w] = _table_row(w, a, b, shape, quadrature)

        for parity in range(classes):
            bar = best * least * SINGLE
            if _sum_rows(squares, rows, parity * width, width, shape, square) <= bar * bar:
                continue
            if _sum_rows(peaks, rows, parity * width, width, shape, peak) <= bar:
                continue
            for side in range(2):
                count = 0
                square_bar = bar * bar - square[1 - side, width]
                peak_bar = bar - peak[1 - side, width]
                skipped = side == 0 and diagonal and parity == 0  # a = 0 is the pair k = l
                for i in range(skipped, (length // 2 - parity) // classes + 1):
                    kept[side, count] = i
                    count += (square[side, i] > square_bar) & (peak[side, i] > peak_bar)
                number[side] = count

            for flips in range(n // 2):
                if flips & ~free:
                    continue
                _locate(a, b, flips, shape, quadrature, starts)
                k_row = _lambda_row(a, b, flips, np.intp(1), shape, quadrature)
                l_row = _lambda_row(a, b, flips, np.intp(-1), shape, quadrature)
                for x in range(number[0]):
                    for y in range(number[1]):
                        u = np.uintp(kept[0, x])
                        v = np.uintp(kept[1, y])
                        frobenius = square[0, u] + square[1, v]
                        if frobenius <= bar * bar:
                            continue
                        inner_a = kept[0, x] * classes + parity
                        inner_b = kept[1, y] * classes + parity
                        k = k_row + _fold(inner_b + inner_a, length)
                        l = l_row + _fold(inner_b - inner_a, length)
                        limit = (best * _TIE) ** 2 * lambdas[k] * lambdas[l]
                        if min(frobenius, (peak[0, u] + peak[1, v]) ** 2) <= limit * SINGLE:
                            continue
                        _assemble(spectra, starts, inner_a, inner_b, shape, work)
                        if _exceeds(limit, shape, work):
                            best = max(best, _hpsf(k, l, spectra, shape, quadrature, lambdas, exact, work))
    return best
