"""The field of a race: the built-in families, over the parameters that could suit an experiment."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from pcsbench._arrays import Floats, Mask, Shape
from pcsbench._errors import NotApplicableError
from pcsbench._registry import Params
from pcsbench.advice._judge import Candidate
from pcsbench.sampling import PARTIAL, Method, find_method, generator, schedule_sampler, smallest, uniform

_POWERS = (2, 1.5, 2.6, 3.4, 1.1)
_SURPLUS = Fraction(7, 5)  # of the points that are drawn before those near the zeros of a coupling are dropped


@dataclass(frozen=True)
class Family:
    """A method with its parameters. With `doublet`, the cycles of a J coupling on each axis, it avoids the zeros."""

    method: str
    params: Params
    doublet: tuple[float, ...] = ()

    def __str__(self) -> str:
        settings = (f"{key}={','.join(f'{each:g}' for each in np.ravel(value))}" for key, value in self.params.items())
        text = " ".join([self.method, *settings])
        if self.doublet:
            text += ", off the zeros of J"
        return text

    @cached_property
    def _found(self) -> Method:
        return find_method(self.method, self.params | {"first_point": True})

    def draw(self, grid: Shape, coverage: Fraction, seed: int, realization: int) -> Candidate | None:
        """One schedule, unless the method cannot give this coverage."""
        try:
            drawn = min(coverage * _SURPLUS, Fraction(1)) if self.doublet else coverage
            mask = schedule_sampler(self._found, grid, drawn).draw(seed, realization)
        except NotApplicableError:
            return None
        if self.doublet:
            mask = _off_the_zeros(mask, self.doublet, int(coverage * mask.size))
        if mask.sum() != coverage * mask.size:
            return None
        return Candidate(mask, str(self), is_poisson_gap=self._found.units.name == "hyberts")


@dataclass(frozen=True)
class Chirp:
    """One dimension, where gap k grows as k**power. Each draw varies the power a little, and where it ends.

    Smoothly growing gaps spread the sidelobes evenly, as a frequency sweep does. These have a denser start and a
    longer tail than the quantiles of any exponential.
    """

    power: float

    def __str__(self) -> str:
        return f"gaps that grow with a power near {self.power:g}"

    def draw(self, grid: Shape, coverage: Fraction, seed: int, realization: int) -> Candidate:
        (length,) = grid
        count = int(coverage * length)
        steeper, shorter = uniform(generator("chirp", seed, self.power, realization), (2,))
        skipped = np.cumsum(np.linspace(0, 1, count) ** (self.power * (0.85 + 0.3 * steeper)))
        spare = max(length * (1 - 0.25 * shorter**2) - count, 0)
        mask = np.zeros((length, 2), np.bool_)
        mask[np.arange(count) + np.round(spare * skipped / max(skipped[-1], 1)).astype(int)] = True
        return Candidate(mask, str(self))


def _off_the_zeros(mask: Mask, doublet: tuple[float, ...], keep: int) -> Mask:
    grid = mask.shape[:-1]
    times = zip(doublet, np.indices(grid), grid, strict=True)
    size = np.prod([abs(np.cos(np.pi * cycles * t / length)) for cycles, t, length in times], axis=0)
    return smallest(np.where(mask, -size[..., None], 1), keep)


def families(signal: Params, count: int, *, partial: bool) -> list[Family | Chirp]:
    """All that are raced for a model. The likeliest come first, since a large grid affords only a few."""
    found = [Family(method, params) for method, params in _settings(np.array(signal["decay"]), count)]
    if doublet := tuple(signal.get("splitting", ())):
        found = [each for plain in found for each in (plain, Family(plain.method, plain.params, doublet))]
    if partial:
        found = [Family(f"{each.method}+{reads}", each.params, each.doublet) for each in found for reads in PARTIAL]
    chirps = []
    if len(signal["decay"]) == 1 and not partial:
        chirps = [Chirp(power) for power in _POWERS]
    field: list[Family | Chirp] = [found[0], *chirps, *found]
    return list({str(each): each for each in field}.values())


def _settings(decays: Floats, count: int) -> Iterator[tuple[str, dict[str, Any]]]:
    def listed(values: Floats, most: float) -> list[float]:
        return np.round(np.minimum(values, most), 1).tolist()

    # Even without decay early points are worth more, because the spectrum is windowed before anyone looks at it.
    steepness = [(2, 1.5), (3, 1.5), (1, 1.5), (2, 0.7), (4, 1.5), (3, 0.7), (1.5, 0), (0, 1.5), (6, 1.5), (0, 0)]
    uneven = np.minimum(decays / max(decays.max(), 1e-9) + 0.5, 1)
    biases = [np.ones(1), uneven, np.full(1, 0.85), np.full(1, 0.7), decays.clip(0, 1), np.full(1, 0.5)]
    yield "hyberts", {}
    for (base, slope), bias in zip(steepness, itertools.cycle(biases)):
        rates = base + slope * decays
        rate = listed(rates, 500)
        evolution = listed(rates / 1.5, 3.1)
        gaps = {} if (bias == 1).all() else {"bias": np.round(bias, 2).tolist()}
        yield "quantile", {"rate": rate, "jitter": 0.3 if len(decays) == 1 else 0.7}
        yield "hyberts", gaps
        yield "qsched", {"evolution": evolution, "jitter": 0.5}
        yield "quantile", {"rate": rate, "jitter": 1, "backfill": count // 8}
        yield "poisson-gap", gaps
        yield "exponential", {"rate": rate}
        yield "qsched-hsqc", {"evolution": evolution}
        yield "quantile", {"rate": rate}
        yield "sine-gap", gaps
    rate = listed(2 + 1.5 * decays, 500)
    yield from ((method, {"rate": rate}) for method in ("gaussian", "sine", "deterministic-exponential"))
    yield from ((method, {}) for method in ("qsched", "qsched-hsqc", "sine-burst", "nus"))
