"""Take each computation once, among samples of which some are copies of others."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeVar

from pcsbench._axes import Labels
from pcsbench.analysis._sample import Sample

Item = TypeVar("Item")


def identity(sample: Sample) -> Hashable:
    """A sample that comes from no cube is a copy of no other."""
    return sample if sample.identity is None else sample.identity


def are_copies(a: Sample, b: Sample) -> bool:
    return identity(a) == identity(b)


def is_untouched(samples: Iterable[Sample]) -> bool:
    """Whether the cells along an axis are several copies of one."""
    identities = list(map(identity, samples))
    return len(identities) > 1 and len(set(identities)) == 1


def distinct(samples: Iterable[Sample]) -> list[Sample]:
    """One of each identity: the fullest, and of those the one whose labels say most."""

    def merit(sample: Sample) -> tuple[int, int]:
        return sample.count + sample.undefined, -(sample.row or ()).count(None)

    chosen: dict[Hashable, Sample] = {}
    for sample in samples:
        earlier = chosen.setdefault(identity(sample), sample)
        if earlier is not sample and merit(sample) > merit(earlier):
            chosen[identity(sample)] = sample
    return list(chosen.values())


def without_copies(items: Iterable[tuple[Labels, Item]]) -> list[tuple[Labels, Item]]:
    """The rows of a table: each item once, with NaN for the labels in which its copies differ.

    An item is a sample or a group of them. Variants that the spec labels apart keep a row each, so whatever pools the
    rows takes the `distinct` ones.
    """
    found: dict[Hashable, tuple[Labels, Item]] = {}
    for labels, item in items:
        key = _row(item)
        earlier, _ = found.get(key, (labels, item))
        found[key] = tuple(old if old == new else math.nan for old, new in zip(earlier, labels, strict=True)), item
    return list(found.values())


def _row(item: Any) -> Hashable:
    if isinstance(item, Sample):
        return item if item.row is None else item.row
    if isinstance(item, str):
        return item
    return tuple(map(_row, item.values() if isinstance(item, Mapping) else item))
