"""A checked spec: what to compute."""

import json
import math
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

from pcsbench._registry import Params
from pcsbench._values import AXES, OPTIONAL_AXIS, GridSize, grid_label
from pcsbench.metrics import Metric
from pcsbench.sampling import Method
from pcsbench.spec._signal import SignalSource


@dataclass(frozen=True)
class Target:
    """Stop a cell at the first checkpoint where the standard error of `metric` is at most `standard_error`."""

    standard_error: float
    metric: str
    min: int
    max: int

    def checkpoints(self) -> list[int]:
        """Fixed counts, each a quarter above the last, so that the stop does not depend on the workers."""
        counts = [self.min]
        while counts[-1] < self.max:
            counts.append(min(math.ceil(counts[-1] * 1.25), self.max))
        return counts


@dataclass(frozen=True)
class Spec:
    """A spec that has passed every check. Make one with `load_spec`, and read it with `to_dict`."""

    name: str
    seed: int
    realizations: int | Target
    dimensions: int
    methods: dict[str, Method]
    schemes: tuple[str, ...]
    approaches: tuple[str, ...]
    grid_sizes: tuple[GridSize, ...]
    coverages: tuple[Fraction, ...]
    metrics: dict[str, Metric]
    sparsities: tuple[int, ...] = ()
    signal: SignalSource | None = None
    analyses: tuple[Params, ...] = ()
    plugins: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def most_realizations(self) -> int:
        """The count of each cell, or its cap."""
        return self.realizations.max if isinstance(self.realizations, Target) else self.realizations

    def to_dict(self) -> dict[str, Any]:
        """The resolved spec as plain values, as a cube stores it."""
        lists = (
            [_labelled(label, method.name, method.params) for label, method in self.methods.items()],
            self.schemes,
            self.approaches,
            [size if isinstance(size, int) else grid_label(size) for size in self.grid_sizes],
            [float(coverage) for coverage in self.coverages],
        )
        sweep = dict(zip(AXES, lists, strict=True))
        described = {
            "name": self.name,
            "seed": self.seed,
            "realizations": asdict(count) if isinstance(count := self.realizations, Target) else count,
            "dimensions": self.dimensions,
            "sweep": sweep | ({OPTIONAL_AXIS: self.sparsities} if self.sparsities else {}),
            "metrics": [_labelled(label, each.entry.name, each.params) for label, each in self.metrics.items()],
            "signal": self.signal and self.signal.to_dict(),
            "reconstruction": self.signal
            and {"solver": self.signal.settings.entry.name, **self.signal.settings.resolved},
            "analyses": self.analyses,
            "plugins": self.plugins,
        }
        return json.loads(json.dumps({key: value for key, value in described.items() if value or key == "seed"}))


def _labelled(label: str, name: str, params: Params) -> dict[str, Any]:
    return {"label": label, "name": name, **({"params": params} if params else {})}
