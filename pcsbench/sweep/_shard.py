"""Split a sweep into shares that need nothing of each other, for array jobs."""

import itertools
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pcsbench._errors import PcsbenchError

MAX_SHARDS = 10_000


class Share(NamedTuple):
    """The realizations of a cell that one run computes: `first`, and every `step`-th after it, below `limit`."""

    limit: int
    first: int = 0
    step: int = 1

    def between(self, start: int, stop: int) -> range:
        return range(start + (self.first - start) % self.step, stop, self.step)


@dataclass(frozen=True)
class Shard:
    """The share `number` of `count`, from 1 on."""

    number: int
    count: int

    @classmethod
    def parse(cls, typed: str | tuple[int, int]) -> "Shard":
        text = "/".join(map(str, typed)) if isinstance(typed, tuple | list) else str(typed)
        found = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
        if not found:
            raise PcsbenchError(f"shard {text!r} is not a number and a count; write 3/16 for the third of 16")
        number, count = map(int, found.groups())
        if not 1 <= count <= MAX_SHARDS:
            raise PcsbenchError(f"shard {text}: the count of shards has to be from 1 to {MAX_SHARDS:,}")
        if not 1 <= number <= count:
            raise PcsbenchError(f"shard {text} does not exist; they run from 1/{count} to {count}/{count}")
        return cls(number, count)

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"

    def realizations_of(self, limits: Sequence[int]) -> list[Share]:
        """Its share of each cell, given how many realizations each has.

        A cell's realizations are dealt out in turn, so each shard gets as much of the slow cells as of the fast ones.
        Cells with equally many start dealing at evenly spread shards, which keeps the totals within one of each other.
        """
        shares = [Share(0)] * len(limits)
        by_limit = sorted(range(len(limits)), key=limits.__getitem__)
        dealt = 0
        for limit, group in itertools.groupby(by_limit, key=limits.__getitem__):
            cells = list(group)
            rounds, left_over = divmod(len(cells), self.count)
            starts = [*range(self.count)] * rounds + [each * self.count // left_over for each in range(left_over)]
            for cell, start in zip(cells, starts, strict=True):
                shares[cell] = Share(limit, (self.number - 1 - start - dealt) % self.count, self.count)
            dealt += limit * len(cells)
        return shares

    def cells_of(self, limits: Sequence[int]) -> list[Share]:
        """Its share as whole cells, which a target standard error needs: each cell stops by all its values so far."""
        shares = [Share(0)] * len(limits)
        possible = [cell for cell, limit in enumerate(limits) if limit]
        for cell in sorted(possible, key=limits.__getitem__)[self.number - 1 :: self.count]:
            shares[cell] = Share(limits[cell])
        return shares


def shard_notes(runs: Iterable[Mapping[str, Any]]) -> list[str]:
    """Which shards a cube lacks, by its attribute `runs`. A later run of a whole spec has made good those before it."""
    held: dict[int, set[int]] = {}
    for run in runs:
        if "shard" in run:
            shard = Shard.parse(run["shard"])
            held.setdefault(shard.count, set()).add(shard.number)
        elif "merged" not in run:
            held.clear()
    notes = []
    for count, numbers in held.items():
        missing = [number for number in range(1, count + 1) if number not in numbers]
        if len(numbers) == 1 < count:
            notes.append(f"it holds only shard {min(numbers)}/{count}; join it to the others with `pcsbench merge`")
        elif missing:
            listed = ", ".join(map(str, missing[:10])) + ", …" * (len(missing) > 10)
            notes.append(f"it lacks shard {listed} of {count}; merge that too, or run the spec on it for the rest")
    return notes


def mixed_spec_notes(stores: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Of stores with their attributes. Shards deal out what their own spec asks for, so those of two leave gaps."""
    by_spec: dict[str, dict[str, Any]] = {}
    for name, attrs in stores.items():
        runs = json.loads(attrs.get("runs", "[]"))
        if runs and "shard" in runs[-1]:
            by_spec.setdefault(attrs["spec"], {})[name] = runs[-1]
    incomplete = [next(iter(runs)) for runs in by_spec.values() if shard_notes(runs.values())]
    if len(incomplete) < 2:
        return []
    return [
        f"the shards {incomplete[0]} and {incomplete[1]} ran different specs, so realizations may be missing; "
        "run the whole spec on it for the rest"
    ]
