"""Expand a spec into its cells."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from pcsbench._errors import NotApplicableError
from pcsbench._registry import check_lengths
from pcsbench._values import GridSize, check_points, grid_label, grid_shape
from pcsbench.sampling import Design
from pcsbench.spec._spec import Spec


@dataclass(frozen=True)
class Cell:
    """One combination of axis values. `obstacle` says why it cannot exist, and is empty if it can."""

    label: str
    design: Design
    sparsity: int | None
    obstacle: str = ""

    @property
    def values(self) -> tuple[object, ...]:
        """Its value on each axis of the cube."""
        design = self.design
        values = (self.label, design.scheme, design.approach, grid_label(design.grid_size), float(design.coverage))
        return values + self.extra

    @property
    def extra(self) -> tuple[int, ...]:
        return () if self.sparsity is None else (self.sparsity,)

    def __str__(self) -> str:
        return " ".join(f"{value:g}" if isinstance(value, float) else str(value) for value in self.values)


def plan_cells(spec: Spec) -> list[Cell]:
    axes = (spec.schemes, spec.approaches, spec.grid_sizes, spec.coverages)
    cells = []
    for (label, method), (scheme, approach, size, coverage) in itertools.product(
        spec.methods.items(), itertools.product(*axes)
    ):
        design = Design(method, size, coverage, spec.dimensions, scheme, approach)
        for sparsity in spec.sparsities or [None]:
            cells.append(Cell(label, design, sparsity, _obstacle(spec, design, sparsity)))
    return cells


def _obstacle(spec: Spec, design: Design, sparsity: int | None) -> str:
    try:
        design.check()
        for metric in spec.metrics.values():
            check_lengths(metric.entry, metric.params, len(design.mask_grid))
        if spec.signal:
            if not design.is_indirect:
                raise NotApplicableError("a signal needs scheme S4 with approach A2 or A3")
            check_lengths(spec.signal.entry, spec.signal.params, len(design.mask_grid))
            spec.signal.check(design.mask_grid, sparsity)
    except NotApplicableError as error:
        return str(error)
    return ""


def check_grid(
    size: GridSize, dimensions: int, schemes: Sequence[str], approaches: Sequence[str], *, whole: bool
) -> None:
    """Refuse a grid of which too much would have to be built. A signal needs the `whole` indirect grid."""
    grid = grid_shape(size, dimensions)
    if "A1" in approaches:
        check_points(grid)
    elif "A2" in approaches or whole:
        check_points(grid[:-1] + (4,) * any(scheme != "S4" for scheme in schemes))


def search_size(design: Design) -> int:
    """A rough count of the operations of the all-pairs search, to tell which cells are worth timing first."""
    if design.method.is_full_component:
        return 0
    *outer, inner = sorted(design.units)
    return inner * math.prod(length**2 // 8 + 1 for length in outer) * 8 ** len(design.mask_grid)
