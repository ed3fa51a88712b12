"""Means, errors and Z-scores, laid out as in Tables 1 and 2 of Monajemi et al."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from pcsbench._axes import METHOD, Labels
from pcsbench._errors import PcsbenchError
from pcsbench.analysis._cells import are_copies, without_copies
from pcsbench.analysis._difference import difference
from pcsbench.analysis._sample import Sample
from pcsbench.analysis._samples import Names, Source, each_metric, other_axes
from pcsbench.store import Where, find_axis

Block = dict[Any, dict[Any, Sample]]  # by the value `along` one axis, and then `over` another


def z_table(
    cube: Source,
    metric: Names = None,
    along: str = METHOD,
    over: str = "grid_size",
    *,
    where: Where = None,
    **axes: Any,
) -> pd.DataFrame:
    """The means and errors of each value along one axis, and the Z-score of each pair, with a second axis across.

    Parameters
    ----------
    cube, metric, where, **axes
        As for `summary`.
    along
        The axis whose values are compared.
    over
        The axis that gives the columns.

    Returns
    -------
    pandas.DataFrame
        A block of rows for each metric and combination of the other axes. Its `statistic` is the "mean" and the "se"
        of each value `a`, and then the "z" of `a` against `b`, which is that of `compare`. After `b` comes a column
        for each value `over`, headed by it. A number that does not exist is NaN.
    """
    records = []
    for found in each_metric(cube, metric, where, axes):
        down = find_axis(found.cube, along)
        across = find_axis(found.cube, over)
        if down == across:
            raise PcsbenchError(f"z_table: over and along are both {down}; choose two axes")
        rest = other_axes(found.cube, across)
        place = rest.index(down)
        rest.remove(down)
        heads = found.cube[across].values.tolist()
        blocks: dict[Labels, Block] = {}
        for labels, samples in found.series(across).items():
            blocks.setdefault(labels[:place] + labels[place + 1 :], {})[labels[place]] = samples
        for labels, block in without_copies(blocks.items()):
            for row, numbers in _block_rows(block):
                records.append((*labels, found.metric, *row, *(numbers.get(head, math.nan) for head in heads)))
    return pd.DataFrame(records, columns=[*rest, "metric", "statistic", "a", "b", *heads])


def _block_rows(block: Block) -> Iterator[tuple[Labels, dict[Any, float]]]:
    """The statistic with its `a` and `b`, and its number in each column."""
    lines = without_copies(((label,), samples) for label, samples in block.items())
    for (label,), samples in lines:
        yield ("mean", label, math.nan), {head: sample.mean for head, sample in samples.items()}
        yield ("se", label, math.nan), {head: sample.se for head, sample in samples.items()}
    for ((a,), of_a), ((b,), of_b) in itertools.combinations(lines, 2):
        heads = [head for head in of_a if head in of_b and not are_copies(of_a[head], of_b[head])]
        if heads:
            yield ("z", a, b), {head: difference(of_a[head], of_b[head]).z for head in heads}
