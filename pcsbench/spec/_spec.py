"""A checked spec: what to compute."""

import json
import math
from dataclasses import asdict, dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from pcsbench._axes import METHOD, SIGNAL
from pcsbench._registry import Params
from pcsbench._values import GridSize
from pcsbench.metrics import Metric
from pcsbench.spec._outline import Outline, labelled
from pcsbench.spec._signal_source import SignalSource

# A Method, SignalSource or Settings for each owner and label, by the `swept_key` of its swept parameters.
Built = dict[str, dict[str, dict[str, Any]]]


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


@dataclass(frozen=True, repr=False)
class Spec:
    """A spec that has passed every check. Make one with `load_spec`, and read it with `to_dict`."""

    name: str
    seed: int
    realizations: int | Target
    dimensions: int
    grid_sizes: tuple[GridSize, ...]
    coverages: tuple[Fraction, ...]
    outline: Outline
    built: Built
    metrics: dict[str, Metric]
    analyses: tuple[Params, ...] = ()
    plugins: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    folder: Path = Path()  # that its paths are relative to

    @property
    def most_realizations(self) -> int:
        """The count of each cell, or its cap."""
        return self.realizations.max if isinstance(self.realizations, Target) else self.realizations

    @property
    def methods(self) -> list[str]:
        return list(self.built[METHOD])

    @property
    def signal(self) -> SignalSource | None:
        """The first signal, if there is any. The pinned random streams are made from it."""
        return next((source for each in self.built.get(SIGNAL, {}).values() for source in each.values()), None)

    def to_dict(self) -> dict[str, Any]:
        """The resolved spec as plain values, as a cube stores it."""
        sections = self.outline.to_sections()
        described = {
            "name": self.name,
            "seed": self.seed,
            "realizations": asdict(count) if isinstance(count := self.realizations, Target) else count,
            "dimensions": self.dimensions,
            "sweep": sections.pop("sweep"),
            "metrics": [labelled(label, each.entry.name, each.params) for label, each in self.metrics.items()],
            **sections,
            "analyses": self.analyses,
            "plugins": self.plugins,
        }
        return json.loads(json.dumps({key: value for key, value in described.items() if value or key == "seed"}))

    def __repr__(self) -> str:
        axes = " × ".join(f"{len(values)} {axis}" for axis, values in self.outline.values.items() if len(values) > 1)
        count = f"{'up to ' if isinstance(self.realizations, Target) else ''}{self.most_realizations:,}"
        return f"<Spec {self.name!r}: {axes or '1 cell'}, {count} realizations, {', '.join(self.metrics)}>"
