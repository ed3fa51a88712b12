"""The shape of a cube that is about to be written, and where each cell lies in it."""

import itertools
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pcsbench._axes import AxisScope, Labels, label_text
from pcsbench.store._chunks import Index, chunk_shape
from pcsbench.store._layout import axis_labels, check_size, format_of, variable_attrs


class Blueprint:
    """All that follows from a resolved spec and a count of realizations.

    Attributes
    ----------
    coords
        The labels of each axis but `realization`.
    variables
        The attributes of each, in the order in which a writer stores them.
    bits
        The flag of each metric in `computed` and in `failed`.
    attrs
        Those of the cube's attributes that describe its layout.
    """

    def __init__(
        self, spec: dict[str, Any], scopes: Mapping[str, AxisScope], realizations: int, metric_attrs: Mapping[str, Any]
    ) -> None:
        self.spec = spec
        self.coords = axis_labels(spec)
        self.shape = (*map(len, self.coords.values()), realizations)
        check_size(math.prod(self.shape[:-1]), realizations)
        self.size = math.prod(self.shape)
        self.chunks = chunk_shape(self.shape)
        self.variables = variable_attrs(spec, metric_attrs)
        self.bits = {name: np.uint64(1 << attrs["bit"]) for name, attrs in self.variables.items() if "bit" in attrs}
        self.attrs: dict[str, Any] = {"spec": json.dumps(spec), "pcsbench_format": format_of(spec, scopes)}
        if self.attrs["pcsbench_format"] > 1:
            self.attrs["axes"] = json.dumps({axis: scope._asdict() for axis, scope in scopes.items()})
        self._positions = [
            {label_text(label): position for position, label in enumerate(labels.tolist())}
            for labels in self.coords.values()
        ]

    def places_of(self, labels: Labels) -> list[Index]:
        """One index, or one for each value of the axes on which the label is None."""
        choices = []
        for positions, label in zip(self._positions, labels, strict=True):
            if label is None:
                choices.append(list(positions.values()))
            else:
                choices.append([positions[label_text(label)]])
        return list(itertools.product(*choices))

    def cell_at(self, place: Index) -> dict[str, Any]:
        """The label on each axis."""
        return {axis: labels.item(at) for (axis, labels), at in zip(self.coords.items(), place, strict=True)}
