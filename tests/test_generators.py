"""The published generators: against slow twins, and against what their authors' programs wrote."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pcsbench
from pcsbench.sampling import Request, generator, uniform
from pcsbench.sampling._hyberts import hyberts
from pcsbench.sampling._quantile import qsched

LINES = [((64,), 16), ((128,), 19), ((128,), 32), ((256,), 38), ((256,), 64)]
PLANES = [((32, 32), 102), ((48, 64), 307)]
small_grids = st.lists(st.integers(1, 9), min_size=1, max_size=3).map(tuple)


def peers(shared, program, grid, count):
    lines = (shared / "peers" / f"{program}_{'x'.join(map(str, grid))}_{count}.txt").read_text().splitlines()
    schedules = np.zeros((len(lines), *grid), bool)
    for schedule, line in zip(schedules, lines, strict=True):
        schedule[tuple(np.array([point.split(",") for point in line.split()], int).T)] = True
    return schedules


def ensemble(method, grid, count, size=300):
    return np.array([method(Request(grid, count, generator(seed))) for seed in range(size)])


def features(schedule):
    """Along each axis: the mean time, its spread, the first increment's points, and adjacent pairs. Then the PSF."""
    values = []
    for axis, times in enumerate(np.nonzero(schedule)):
        along = schedule.swapaxes(0, axis)
        values += [times.mean(), times.std(), along[:2].sum(), (along[1:] & along[:-1]).sum()]
    return [*values, np.quantile(abs(np.fft.fftn(schedule)), 0.9)]


def agreement(ours, theirs):
    """The smallest p-value over the features, times their number."""
    found = stats.mannwhitneyu([features(each) for each in ours], [features(each) for each in theirs]).pvalue
    return np.nanmin(found) * len(found)


@pytest.mark.parametrize(("grid", "count"), LINES + PLANES)
def test_hyberts_draws_as_his_program_does(shared, grid, count):
    assert agreement(ensemble(hyberts, grid, count), peers(shared, "hyberts-v3", grid, count)) > 1e-3


@pytest.mark.parametrize(("grid", "count"), PLANES)
def test_the_comparison_tells_the_weave_from_the_union_of_lines(shared, grid, count):
    union = [pcsbench.draw("poisson-gap", grid, count / math.prod(grid), seed=seed)[..., 0] for seed in range(60)]
    assert agreement(union, peers(shared, "hyberts-v3", grid, count)) < 1e-3


class SlowHyberts:
    """The generator in plain loops, with a set of points for each sheet."""

    def __init__(self, grid, rng):
        self.grid, self.rng = grid, rng
        self.quarter = grid[0] - 1 if len(grid) == 1 else sum(grid) - 3

    def poisson(self, mean):
        u, k = uniform(self.rng, ())[()], 0
        term = total = math.exp(-mean)
        while u > total:
            k += 1
            term *= mean / k
            total += term
        return k

    def line(self, sheet, corner, axis):
        def point(x):
            return (*corner[:axis], x, *corner[axis + 1 :])

        x = max((x for x in range(corner[axis] + 1) if point(x) in sheet), default=0)
        sheet -= {point(later) for later in range(x, self.grid[axis])}
        while x < self.grid[axis]:
            x += self.poisson(self.scale * math.sin(math.pi * sum(point(x)) / (2 * self.quarter)))
            if x < self.grid[axis]:
                sheet.add(point(x))
            x += 1

    def steps(self, kind, axis, corner, m):
        ratio, s = Fraction(self.grid[axis], self.grid[m]), corner[m]
        return range(int((s + 1) * ratio) - int(s * ratio) if kind == "F" else int(s * ratio) - int((s - 1) * ratio))

    def inside(self, corner):
        return all(index < length for index, length in zip(corner, self.grid, strict=True))

    def plane(self, corner, a, b):
        sheet, corner, m = set(), list(corner), a if self.grid[a] < self.grid[b] else b
        while corner[a] < self.grid[a] or corner[b] < self.grid[b]:
            for kind, along, across in (("F", a, b), ("B", b, a), ("F", b, a), ("B", a, b)):
                for _ in self.steps(kind, across, corner, m):
                    if self.inside(corner):
                        self.line(sheet, corner, along)
                    corner[across] += 1
        return sheet

    def cube(self):
        points, corner = set(), [0, 0, 0]
        m = max(axis for axis in range(3) if self.grid[axis] == min(self.grid))
        kinds = ("F", "B" if m == 2 else "F", "B", "F", "B" if m == 1 else "F", "B")
        while self.inside(corner):
            for kind, c in zip(kinds, (2, 0, 1, 1, 0, 2), strict=True):
                for _ in self.steps(kind, c, corner, m):
                    if self.inside(corner):
                        sheet = self.plane(corner, (c + 1) % 3, (c + 2) % 3)
                        points |= {point for point in sheet if min(np.subtract(point, corner)) >= 0}
                    corner[c] += 1
        return points

    def draw(self, count):
        weight = 1 if len(self.grid) == 3 else 2
        while True:
            self.scale, points = (math.prod(self.grid) / count - 1) * weight, set()
            if len(self.grid) == 1:
                self.line(points, (0,), 0)
            else:
                points = self.plane((0, 0), 0, 1) if len(self.grid) == 2 else self.cube()
            if len(points) == count:
                return points
            weight *= 1 + (len(points) - count) / (2 * count)


@pytest.mark.parametrize(
    "grid", [(128,), (12, 12), (7, 18), (20, 9), (6, 6, 6), (5, 5, 8), *itertools.permutations((4, 6, 9))]
)
def test_hyberts_equals_a_slow_weave(grid):
    for seed, share in enumerate((8, 4, 2)):
        count = math.prod(grid) // share
        points = hyberts(Request(grid, count, generator(seed)))
        assert set(map(tuple, np.argwhere(points))) == SlowHyberts(grid, generator(seed)).draw(count)


@settings(max_examples=60)
@given(small_grids, st.data())
def test_the_generators_end_with_any_count_and_keep_the_origin(grid, data):
    size = math.prod(grid)
    count = data.draw(st.sampled_from([1, min(2, size), max(size - 1, 1)]) | st.integers(1, size))
    request = Request(grid, count, generator(0))
    backfill = data.draw(st.integers(0, count))
    for points in (hyberts(request), hyberts(request, bias=0), qsched(request, backfill=backfill)):
        assert (points.shape, points.sum(), points.flat[0]) == (grid, count, True)


@pytest.mark.parametrize(("line", "backfill"), list(zip(LINES, (None, None, None, 7, None), strict=True)))
def test_the_presets_give_qscheds_lines_point_for_point(shared, line, backfill):
    grid, count = line
    everyday = pcsbench.draw("qsched", grid, Fraction(count, *grid))[:, 0]
    hsqc = pcsbench.draw("qsched-hsqc", grid, Fraction(count, *grid), backfill=backfill)[:, 0]
    assert (everyday == peers(shared, "qsched", grid, count)).all()
    assert (hsqc == peers(shared, "qsched-preset", grid, count)).all()


@pytest.mark.parametrize(("grid", "count"), PLANES)
def test_the_everyday_preset_draws_planes_as_qsched_does(shared, grid, count):
    ours, theirs = ensemble(qsched, grid, count), peers(shared, "qsched", grid, count)
    assert agreement(ours, theirs) > 1e-3
    assert not (theirs & ~ours.any(axis=0))[:, :16, :16].any()


def test_too_much_backfill_is_refused():
    with pytest.raises(pcsbench.PcsbenchError, match="backfill 9 exceeds the 8"):
        pcsbench.draw("qsched-hsqc", 32, 0.25, backfill=9)
