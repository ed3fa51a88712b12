"""Race schedules on the signals of an experiment, and polish the winner.

Stores of release 1.1 draw their designs again through this search, so its steps and random streams have to stay.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from pcsbench._arrays import Floats, Mask
from pcsbench._errors import PcsbenchError
from pcsbench.advice._budget import VARIANTS, first_look, polishing_rounds, whole_blocks
from pcsbench.advice._extension import around
from pcsbench.advice._families import Chirp, Family, families
from pcsbench.advice._judge import Candidate, Judge
from pcsbench.advice._spectrometer import flaws
from pcsbench.sampling import generator, normal, uniform
from pcsbench.schedules import Schedule

_KEPT = 4  # One in so many survives a round.
_MOST_POINTS = 250_000  # of all the candidates of a round, which its cube lists


def race(
    judge: Judge, count: int, budget: float, *, partial: bool, measured: Mask | None = None
) -> tuple[Candidate, Candidate]:
    """The best schedule of all the families, and the best of Hyberts' generator. Both hold what was `measured`.

    A first look at one schedule of each family shows which are worth drawing more of.
    """
    coverage = Fraction(count, math.prod(judge.grid))
    look = first_look(judge.grid)
    field = families(judge.evidence.experiment.signal(judge.grid), count, partial=partial)

    def drawn(chosen: Iterable[tuple[Family | Chirp, int]]) -> Iterator[Candidate]:
        for family, realization in chosen:
            candidate = family.draw(judge.grid, coverage, judge.seed, realization)
            if candidate is None or _is_partial(candidate.mask) != partial:
                continue
            if measured is not None:
                candidate = candidate._replace(mask=around(measured, candidate.mask))
            yield candidate

    first = _eligible(drawn((family, 0) for family in field), _field_size(budget / 6 / look, count))
    if not first:
        raise PcsbenchError(
            f"{count} points leave no component to skip on this grid; give fewer, or leave out --partial"
        )
    order = np.argsort(judge.screen("families", first, look), kind="stable")
    leaders = [first[k].origin for k in order[: max(2, len(first) // 8)]]
    named = {str(family): family for family in field}
    # Hyberts' generator is the one to beat, so it always has a share of the draws.
    usual = next((each.origin for each in first if each.is_poisson_gap), leaders[0])
    shares = [usual, *leaders, *[usual] * (len(leaders) // 6)]
    size = _field_size(budget / 4 / look, count)
    draws = {origin: itertools.count() for origin in shares}
    turns = itertools.islice(itertools.cycle(shares), 4 * size)
    second = _eligible(drawn((named[origin], next(draws[origin])) for origin in turns), size)
    ranked = knock_out(judge, "race", second, budget - len(first) * look)
    return ranked[0], next((each for each in ranked if each.origin == usual), ranked[0])


def _field_size(affordable_looks: float, count: int) -> int:
    return max(4, int(min(affordable_looks, _MOST_POINTS / count)))


def knock_out(judge: Judge, stage: str, candidates: Sequence[Candidate], budget: float) -> list[Candidate]:
    """The candidates from best to worst. Each round drops most, and gives its share of the budget to the rest."""
    rounds = max(1, math.ceil(math.log(len(candidates), _KEPT) - 0.2))
    order = np.arange(len(candidates))
    scores = np.zeros(len(candidates))
    alive = len(candidates)
    for rounds_left in range(rounds, 0, -1):
        if alive == 1:
            break
        traces = whole_blocks(budget / rounds_left / alive)
        running = order[:alive]
        scores[running] += traces * _log(judge.screen(stage, [candidates[k] for k in running], traces))
        order[:alive] = running[np.argsort(scores[running], kind="stable")]
        budget -= traces * alive
        alive = max(2, math.ceil(alive / _KEPT))
    return [candidates[k] for k in order.tolist()]


def polish(judge: Judge, start: Candidate, budget: float, measured: Mask | None = None) -> tuple[Candidate, int]:
    """Try small changes, and keep the best of each round only if it also wins on fresh traces. Count those kept."""
    rounds = polishing_rounds(judge.grid, budget)
    best = start
    kept = 0
    for step in range(rounds):
        rng = generator("polish", judge.seed, step)
        changed = (Candidate(_changed(best.mask, rng, measured), "a change") for _ in range(10 * VARIANTS))
        variants = _eligible((each for each in changed if (each.mask != best.mask).any()), VARIANTS)
        if not variants or (_is_flawed(variants[0]) and not _is_flawed(best)):
            break
        challenger = knock_out(judge, "polish", variants, 0.65 * budget / rounds)[0]
        if _beats(judge, challenger, best, 0.2 * budget / rounds):
            best = best._replace(mask=challenger.mask)
            kept += 1
    # Half of the changes that make no difference pass by chance, so all together have to pass once more.
    if kept and _beats(judge, best, start, 0.15 * budget):
        return best, kept
    return start, 0


def _beats(judge: Judge, challenger: Candidate, holder: Candidate, budget: float) -> bool:
    before, after = judge.screen("confirm", [holder, challenger], whole_blocks(budget / 2))
    return bool(after < before)


def _changed(mask: Mask, rng: np.random.Generator, measured: Mask | None = None) -> Mask:
    """Move a few points, or reads of a partial mask, by about the distance to their neighbours.

    The origin stays, and so does what was `measured`.
    """
    taken = (mask if _is_partial(mask) else mask[..., :1]).copy()
    grid = taken.shape[:-1]
    d = len(grid)
    units = np.argwhere(taken)
    movable = units[units[:, :d].any(axis=1)]
    if measured is not None:
        movable = movable[~measured[tuple(movable.T)]]
    for unit in movable[np.argsort(uniform(rng, (len(movable),)))[: 1 + len(units) // 40]]:
        distances = np.sort(np.linalg.norm(units[:, :d] - unit[:d], axis=1))
        step = max(1.0, distances[min(2 * taken.shape[-1], len(units) - 1)]) * normal(rng, (d,))
        target = (*np.clip(np.round(unit[:d] + step).astype(int), 0, np.subtract(grid, 1)), unit[d])
        if not taken[target]:
            taken[tuple(unit)] = False
            taken[target] = True
    return np.broadcast_to(taken, mask.shape)


def _eligible(candidates: Iterable[Candidate], most: int) -> list[Candidate]:
    """The first distinct ones that reach the end of the grid. With very few points, none may."""
    seen: dict[bytes, Candidate] = {}
    sound = []
    for candidate in candidates:
        key = candidate.mask.tobytes()
        if key in seen:
            continue
        seen[key] = candidate
        if not _is_flawed(candidate):
            sound.append(candidate)
        if len(sound) == most:
            break
    return sound or list(seen.values())[:most]


def _is_flawed(candidate: Candidate) -> bool:
    return bool(flaws(Schedule.from_mask(candidate.mask)))


def _is_partial(mask: Mask) -> bool:
    return bool((mask.any(axis=-1) != mask.all(axis=-1)).any())


def _log(errors: Floats) -> Floats:
    return np.log(np.maximum(errors, 1e-12))
