"""The numerical kernels on one core, each against a reference that is timed in turn with it."""

import functools
import itertools
import math
import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.fft

import pcsbench
from pcsbench._arrays import Mask
from pcsbench._registry import METRICS
from pcsbench._values import grid_label
from pcsbench.metrics import Trial, find_metric
from pcsbench.metrics._hpsf import _blocks, _spectra
from pcsbench.scoring import Recovery, find_settings
from pcsbench.signals import add_peaks
from pcsbench.signals._synthetic import peaks
from tests import dense
from tests.plain_ist import plain_ist

Row = tuple[str, str, str]
GRID = (200, 200)


def seconds(work: Callable[..., Any], *arguments: Any, repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def over_floor(work: Callable[[Mask], Any], masks: Sequence[Mask], repeats: int = 7) -> tuple[float, float]:
    """The work's total time over the floor's, and its mean time."""
    work(masks[0])
    totals = np.zeros(2)
    for mask in masks:
        planes = np.moveaxis(mask, -1, 0).astype(np.float64, order="C")
        totals += seconds(work, mask, repeats=repeats), seconds(scipy.fft.rfft2, planes, repeats=repeats)
    return totals[0] / totals[1], totals[0] / len(masks)


def masks_of(method: str, grid: tuple[int, ...] = GRID, count: int = 30) -> list[Mask]:
    return [pcsbench.draw(method, grid, 0.25, seed=seed) for seed in range(count)]


def against_the_floor() -> Iterator[Row]:
    def row(name: str, work: Callable[[Mask], Any], masks: Sequence[Mask], target: float) -> Row:
        ratio, each = over_floor(work, masks)
        return name, f"{ratio:.2f} × the floor ({each * 1e3:.2f} ms)", f"at most {target} ×"

    pcs, nus, rng = masks_of("pcs"), masks_of("nus"), np.random.default_rng(0)
    yield row("`origin_coherence`, `pcs`", lambda mask: pcsbench.coherence(mask, (0, 0)), pcs, 2)
    yield row("`coherence`, `pcs`", pcsbench.coherence, pcs, 3)
    yield row("`coherence`, `fcpcs`", pcsbench.coherence, masks_of("fcpcs"), 5)
    yield row("all three metrics, full-component", pcsbench.score, nus, 0.6)
    yield row("drawing a `pcs` mask", lambda _: pcsbench.draw("pcs", GRID, 0.25), pcs, 1.5)
    for method in ("exponential+pcs", "poisson-gap+pcs", "poisson-gap+rpd"):
        yield row(f"`coherence`, `{method}`", pcsbench.coherence, masks_of(method, count=10), 20)
    for lost in (0.001, 0.2):
        nearly = [mask & (rng.random(mask.shape) > lost) for mask in nus[:10]]
        yield row(f"`coherence`, `nus` less {lost:.1%} of its reads", pcsbench.coherence, nearly, 20)

    large = masks_of("pcs", (1000, 1000), 3)
    ratio, each = over_floor(pcsbench.coherence, large, 3)
    tracemalloc.start()
    pcsbench.coherence(large[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    measured = f"{ratio:.2f} × its floor ({each * 1e3:.0f} ms), {peak / 1e6:.0f} MB"
    yield "`coherence`, `pcs`, 1000×1000", measured, "at most 6 ×, under 500 MB"


def by_svd(mask: Mask) -> float:
    """The coherence from a batched SVD of every distinct block, with no pruning."""
    grid, spectra, norms = mask.shape[:-1], _spectra(mask), pcsbench.column_norms(mask)
    lists = []
    for j, length in enumerate(grid):
        # Negating (k_j, l_j), or adding T/2 to both, keeps the singular values. So does the transpose.
        pairs = {}
        for k, l in itertools.product(range(length), repeat=2):
            a, b = k - l, k + l
            twins = [(a, b), (-a, -b)] + [(-a, b), (a, -b)] * (j == 0)
            pairs[min((x % length, y % length) for x, y in twins)] = (k, l)
        lists.append(np.array(list(pairs.values())))
    rest = np.array(list(itertools.product(*lists[1:])))
    best = 0.0
    for first in lists[0]:
        k, l = np.concatenate([np.broadcast_to(first, (len(rest), 1, 2)), rest], axis=1).transpose(2, 0, 1)
        largest = np.linalg.svd(_blocks(spectra, grid, k, l), compute_uv=False)[:, 0]
        best = max(best, (largest / norms[tuple(k.T)] / norms[tuple(l.T)])[(k != l).any(axis=1)].max())
    return best


def against_svd() -> Iterator[Row]:
    """What a user would otherwise write. Each must give the kernel's value."""

    def column(mask: Mask) -> float:
        return pcsbench.hpsf(mask, (0, 0)).ravel()[1:].max()

    cases = [
        (
            "`coherence`, `pcs`, 24³, against a batched SVD of every distinct block",
            (24,) * 3,
            by_svd,
            None,
            "at least 20 ×",
        ),
        (
            "`coherence`, `pcs`, 32×32, against the dense definition",
            (32, 32),
            lambda m: dense.coherences(m)[0],
            None,
            "",
        ),
        ("`origin_coherence`, `pcs`, against a batched SVD of the column", GRID, column, (0, 0), ""),
    ]
    for name, grid, slow, spike, target in cases:
        (mask,) = masks_of("pcs", grid, 1)
        start = time.perf_counter()
        expected, taken = slow(mask), time.perf_counter() - start
        np.testing.assert_allclose(pcsbench.coherence(mask, spike), expected, rtol=1e-9)
        fast = seconds(pcsbench.coherence, mask, spike, repeats=5)
        yield name, f"{taken / fast:,.0f} × faster ({fast * 1e3:.2g} ms against {taken:.2g} s)", target
    for length in (64, 128):
        (mask,) = masks_of("pcs", (length,) * 3, 1)
        exact, bounds = (seconds(pcsbench.score, mask, name) for name in ("coherence", "coherence_upper_bound"))
        value, *ends = pcsbench.score(mask, "coherence", "coherence_lower_bound", "coherence_upper_bound").values()
        shares = " and ".join(f"{end / value:.2f}" for end in ends)
        yield f"`coherence`, `pcs`, {length}³", f"{exact:.2g} s; bounds of {shares} times it in {bounds:.2g} s", ""


def cpu_seconds(works: Sequence[Callable[[], Any]]) -> np.ndarray:
    """The median for each, over five rounds in turn."""
    rounds = [[timeit.timeit(work, timer=time.process_time, number=1) for work in works] for _ in range(5)]
    return np.median(rounds, axis=0)


def ist_ratios(count: int, grid: tuple[int, ...], method: str, solvers: Sequence[Callable[..., Any]]) -> np.ndarray:
    """Each solver's time over the floor: SciPy's FFTs of the padded shapes, there and back, in cached blocks."""
    mask = pcsbench.draw(method, grid, 0.25)
    data = np.random.default_rng(0).normal(size=(count, *mask.shape))
    padded, axes, images = tuple(2 * length for length in grid), range(1, mask.ndim), mask.shape[-1] // 2
    block = np.ones((min(count * images, max(2**14 // math.prod(padded), 1)), *padded), complex)
    iterations = 400 if len(grid) == 1 else 100
    repeats = max(iterations * count * images // len(block) // 4, 1)  # about as long as the solver takes

    def bare() -> None:
        for _ in range(repeats):
            scipy.fft.fftn(scipy.fft.ifftn(block, axes=axes), axes=axes)

    works = [bare, *(functools.partial(solver, data, mask, iterations=iterations) for solver in solvers)]
    times = cpu_seconds(works)
    return times[1:] / (times[0] * iterations * count * images / len(block) / repeats)


def ist() -> Iterator[Row]:
    precisions = [functools.partial(pcsbench.ist, precision=each) for each in ("double", "single")]
    usual = [(512, (128,)), (512, (96,)), (32, (32, 32)), (16, (48, 64))]
    awkward = [(128, (182,)), (64, (127,)), (16, (39, 51)), (8, (12, 16, 16))]
    for count, grid in usual + awkward:
        full, partial = (ist_ratios(count, grid, method, precisions) for method in ("nus", "pcs"))
        double, single = np.maximum(full, partial)
        yield (
            f"IST, {count} of {grid_label(grid)}, the slower of `nus` and `pcs`",
            f"{double:.2f} × the floor in double precision, {single:.2f} × in single",
            "at most 0.3 × and 0.15 ×" if (count, grid) in usual else "at most 1 × and 0.6 ×",
        )
    for grid in ((128,), (32, 32), (39, 51)):
        kernel, plain = ist_ratios(1, grid, "pcs", [pcsbench.ist, plain_ist])
        yield f"IST, one of {grid_label(grid)}", f"{plain / kernel:.1f} × faster than the NumPy loop", "no slower"

    code = (
        "import time, numba, pcsbench; start = time.process_time();"
        "[pcsbench.ist([[1, 0]], [[1, 1]], precision=each) for each in ('double', 'single')];"
        "print(time.process_time() - start)"
    )
    with tempfile.TemporaryDirectory() as cache:
        cold = os.environ | {"NUMBA_CACHE_DIR": cache}
        taken = subprocess.run([sys.executable, "-c", code], env=cold, capture_output=True, check=True).stdout
    yield "compiling IST in both precisions", f"{float(taken):.1f} s", "at most 10 s"
    yield realization()


def realization() -> Row:
    """All that a realization does besides the solver, with every metric of a reconstruction."""
    signal = peaks((128,), np.random.default_rng(0), sparsity=100, traces=256, noise=0.02)
    signal = add_peaks(signal, np.random.default_rng(1), weak_peaks=40, close_pairs=20)
    metrics = [
        find_metric(name)
        for name, entry in METRICS.built_in().items()
        if entry.traits.needs_signal and not entry.traits.needs_true_spectrum
    ]
    mask, settings = pcsbench.draw("poisson-gap", 128, 0.25), find_settings("ist", {"precision": "single"})

    def whole() -> None:
        trial = Trial(mask, lambda: Recovery(signal, mask, settings))
        for metric in metrics:
            metric.score(trial)

    def alone() -> None:
        pcsbench.ist(signal.data, mask, precision="single")

    total, solver = cpu_seconds([whole, alone])
    name = f"a realization of 256 traces with {len(metrics)} metrics, single precision"
    return name, f"{total / solver:.2f} × its IST ({total * 1e3:.0f} ms)", ""
