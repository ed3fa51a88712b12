"""The cells of a cube, grouped into panels, with the words and the look for each."""

import functools
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from pcsbench._axes import METHOD, label_text
from pcsbench._errors import PcsbenchError
from pcsbench._values import axis_name
from pcsbench.analysis import Labels, Sample, Samples, samples, without_copies
from pcsbench.report import _labels
from pcsbench.report._lettering import literal
from pcsbench.report._looks import Look, looks
from pcsbench.store import CUBE, cell_axes, find_axis, find_metrics

_MAX_REMARKS = 4


class Cells:
    """Some metrics of a cube. `words` replace the names of values, axes and metrics.

    Attributes
    ----------
    values
        Those of each axis. Where several cubes were joined, "cube" is the first.
    """

    def __init__(self, cube: xr.Dataset, metric: Sequence[str] = (), words: Mapping[str, str] | None = None) -> None:
        self.cube = cube
        self.metrics = find_metrics(cube, metric)
        self.values: dict[str, list[Any]] = {axis: cube[axis].values.tolist() for axis in cell_axes(cube)}
        self._words = dict(words or {})
        self._samples: dict[str, Samples] = {}
        self._looks: dict[str, dict[Any, Look]] = {}

    def axis(self, typed: str) -> str:
        return find_axis(self.cube, typed)

    @functools.cached_property
    def varying(self) -> list[str]:
        """The axes that tell the cells apart. One that only differs from cube to cube is not among them."""
        return [axis for axis, values in self.values.items() if len(values) > 1 and not self._follows_cube(axis)]

    def _follows_cube(self, axis: str) -> bool:
        if axis == CUBE or CUBE not in self.values:
            return False
        pairs = {labels for metric in self.metrics for labels, _ in self.placed(metric, [CUBE, axis])}
        return len(pairs) == len({cube for cube, _ in pairs})

    def others(self, *axes: str) -> list[str]:
        """The axes that vary, but for these."""
        return [axis for axis in self.varying if axis not in axes]

    def two_axes(self, owner: str, over: str | None, along: str | None) -> tuple[str, str]:
        """By default `over` is the longest axis of numbers, and `along` the first other one that varies."""

        def aptness(axis: str) -> tuple[bool, bool, int]:
            return axis in self.varying, self.is_numeric(axis), len(self.values[axis])

        along = along and self.axis(along)
        over = self.axis(over or max((axis for axis in self.values if axis not in (along, CUBE)), key=aptness))
        if along == over:
            raise PcsbenchError(f"{owner}: over and along are both {over}; choose two axes")
        others = [axis for axis in self.values if axis not in (over, CUBE)]
        return over, along or max(others, key=lambda axis: axis in self.varying)

    def line_axes(self, over: str, along: str) -> list[str]:
        """Those that tell the lines of a panel apart. Several cubes share their panels, unless they lie `over` them."""
        return [along, CUBE] if CUBE in self.others(over, along) else [along]

    def is_numeric(self, axis: str) -> bool:
        return all(isinstance(value, numbers.Real) for value in self.values[axis])

    def ticks(self, axis: str) -> list[Any]:
        return sorted(self.values[axis]) if self.is_numeric(axis) else self.values[axis]

    def groups(self, metric: str, inner: Sequence[str]) -> list[tuple[str, dict[Labels, Sample]]]:
        """A title, and the samples by their labels on the `inner` axes, for each distinct combination of the others."""
        outer = self.others(*inner)
        grouped: dict[Labels, dict[Labels, Sample]] = {}
        for labels, sample in self.placed(metric, [*outer, *inner]):
            grouped.setdefault(labels[: len(outer)], {})[labels[len(outer) :]] = sample
        return [(self.describe(outer, labels), group) for labels, group in without_copies(grouped.items())]

    def placed(self, metric: str, axes: Sequence[str]) -> list[tuple[Labels, Sample]]:
        """Each sample with its labels on these axes."""
        places = [list(self.values).index(axis) for axis in axes]
        cells = self.samples(metric).cells
        return [(tuple(labels[place] for place in places), sample) for labels, sample in cells.items()]

    def samples(self, metric: str) -> Samples:
        if metric not in self._samples:
            self._samples[metric] = samples(self.cube, metric)
        return self._samples[metric]

    def remarks(self) -> str:
        """Say which cells a figure leaves out or shows unfinished."""
        found = []
        for metric in self.metrics:
            for labels, sample in without_copies(self.placed(metric, self.varying)):
                if sample.remark:
                    titles = filter(None, map(_labels.label_title, self.varying, labels))
                    cell = ", ".join(titles) or self.values[METHOD][0]
                    found.append(f"{_labels.metric_title(metric)} ({cell}): {sample.remark}")
        if not found:
            return ""
        if len(found) > _MAX_REMARKS:
            found[_MAX_REMARKS:] = [f"and {len(found) - _MAX_REMARKS} more cells"]
        return f"Cells with no finite mean are left out. Note {'; '.join(found)}."

    def look(self, axis: str, value: Any) -> Look:
        """Grey for NaN, which stands for any value."""
        if isinstance(value, float) and math.isnan(value):
            return Look("#666666", "o")
        if axis not in self._looks:
            self._looks[axis] = looks(self.cube, axis)
        return self._looks[axis][value]

    def line_style(self, axes: Sequence[str], labels: Labels, **changes: Any) -> dict[str, Any]:
        """Keywords for the line with these labels on the `line_axes`, with its words for the legend."""
        look = self.look(axes[0], labels[0])
        title = self.line_title(axes[0], labels[0])
        if len(axes) > 1:
            look = look.in_cube(self.values[CUBE].index(labels[1]))
            title = f"{title}, {self.label_title(CUBE, labels[1])}"
        return look.style(label=title, **changes)

    def line_title(self, axis: str, value: Any) -> str:
        return self.label_title(axis, value) or f"any {self.axis_title(axis)}"

    # The titles below are for matplotlib. The caller's words may hold formulas, and the cube's own labels may not.

    def metric_title(self, metric: str) -> str:
        return self._words.get(metric, _labels.metric_title(metric))

    def axis_title(self, axis: str) -> str:
        for typed, words in self._words.items():
            if axis_name(typed) == axis or axis.endswith(f"_{typed}"):
                return words
        return _labels.axis_title(axis)

    def value_title(self, axis: str, value: Any) -> str:
        return self._words.get(label_text(value), literal(_labels.value_title(axis, value)))

    def label_title(self, axis: str, value: Any) -> str:
        return self._words.get(label_text(value), literal(_labels.label_title(axis, value)))

    def describe(self, axes: Sequence[str], labels: Labels) -> str:
        return ", ".join(filter(None, map(self.label_title, axes, labels)))


def remarks(cube: xr.Dataset, metrics: Sequence[str]) -> str:
    """For a caption: which cells of a cube have no mean, or are unfinished."""
    return Cells(cube, metrics).remarks()
