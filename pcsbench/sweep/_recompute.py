"""Which results `--recompute` discards."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from pcsbench._axes import KINDS, METHOD, METRIC
from pcsbench._errors import PcsbenchError, unknown
from pcsbench._values import key_name
from pcsbench.spec import OwnedLabel, ResolvedSpec
from pcsbench.store import EVERYTHING, Blueprint


def find_labels(spec: ResolvedSpec, typed: Iterable[str]) -> list[OwnedLabel]:
    """Those of the spec's methods, signals, solvers and metrics. One that two kinds share is typed as `solver:mine`."""
    qualified = {
        f"{KINDS.get(owner, METRIC)}:{label}": (owner, label)
        for owner, labels in spec.variants.items()
        for label in labels
    }
    known = {*qualified, *(label for _, label in qualified.values())}
    found = []
    for text in _split(typed, known):
        matches = [name for name, (_, label) in qualified.items() if text.strip() in (name, label)]
        if not matches:
            matches = [name for name, (_, label) in qualified.items() if key_name(text) in map(key_name, (name, label))]
        if not matches:
            labels = dict.fromkeys(label for _, label in qualified.values())
            raise PcsbenchError(f"--recompute takes a label of the spec: {unknown('label', text, labels)}")
        if len(matches) > 1:
            raise PcsbenchError(f"--recompute {text} is ambiguous; write {' or '.join(matches)}")
        found.append(qualified[matches[0]])
    return list(dict.fromkeys(found))


def _split(typed: Iterable[str], known: Collection[str]) -> Iterator[str]:
    """Commas part several labels, unless they belong to one."""
    for text in map(str, typed):
        if text.strip() in known:
            yield text
        else:
            yield from text.split(",")


def discarded_flags(blueprint: Blueprint, labels: Iterable[OwnedLabel]) -> NDArray[np.uint64]:
    """For each cell, the bits of the metrics whose values depend on one of the labels."""
    flags = np.zeros(blueprint.shape[:-1], np.uint64)
    of_signal = sum(int(bit) for metric, bit in blueprint.bits.items() if blueprint.variables[metric]["uses_signal"])
    for owner, label in labels:
        cells = flags
        if owner in blueprint.coords:
            along_owner = np.moveaxis(flags, list(blueprint.coords).index(owner), 0)
            cells = along_owner[blueprint.coords[owner].tolist().index(label)]
        if owner == METHOD:
            cells |= EVERYTHING
        elif owner == METRIC:
            cells |= blueprint.bits[label]
        else:
            cells |= np.uint64(of_signal)
    return flags
