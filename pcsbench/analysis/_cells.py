"""Choose what an analysis looks at: one metric, and each computation once.

A cell that an axis does not touch, such as `nus` along `rate`, holds copies of the same values all along that axis.
"""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeVar

import xarray as xr

from pcsbench._errors import PcsbenchError
from pcsbench.analysis._samples import Labels, Sample
from pcsbench.store import find_metrics

Item = TypeVar("Item")


def one_metric(cube: xr.Dataset, typed: str) -> str:
    names = find_metrics(cube, typed)
    if len(names) > 1:
        raise PcsbenchError(f"name one metric; choose from {', '.join(names)}")
    return names[0]


def are_copies(a: Sample, b: Sample) -> bool:
    return _identity(a) == _identity(b)


def is_untouched(samples: Iterable[Sample]) -> bool:
    """Whether the cells along an axis are several copies of one."""
    identities = list(map(_identity, samples))
    return len(identities) > 1 and len(set(identities)) == 1


def without_copies(items: Iterable[tuple[Labels, Item]]) -> list[tuple[Labels, Item]]:
    """Each item once, with NaN for labels in which its copies differ. An item is a sample or a group."""
    found: dict[Hashable, tuple[Labels, Item]] = {}
    for labels, item in items:
        earlier, _ = found.get(key := _identity(item), (labels, item))
        found[key] = tuple(old if old == new else math.nan for old, new in zip(earlier, labels, strict=True)), item
    return list(found.values())


def _identity(item: Any) -> Hashable:
    if isinstance(item, Sample):
        return ("object", id(item)) if item.identity is None else item.identity
    if isinstance(item, str):
        return item
    return tuple(map(_identity, item.values() if isinstance(item, Mapping) else item))
