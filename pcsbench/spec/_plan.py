"""Expand a spec into its cells."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pcsbench._axes import METHOD, SIGNAL, SOLVER, SPARSITY, Labels, cell_text, coordinate
from pcsbench._errors import NotApplicableError
from pcsbench._registry import check_lengths
from pcsbench._values import GridSize, check_points, grid_label, grid_shape
from pcsbench.sampling import Sampler
from pcsbench.scoring import Settings
from pcsbench.spec._signal_source import SignalSource
from pcsbench.spec._spec import Spec
from pcsbench.spec._variants import swept_key


@dataclass(frozen=True, slots=True)
class Cell:
    """One computation, which an axis that does not touch it shows at each of its values.

    Attributes
    ----------
    values
        Its label on each axis of the spec, or None where the axis does not touch it.
    sparsity
        Its value on that axis, which is part of the masks' seed.
    obstacle
        Why it cannot exist. Empty if it can.
    """

    values: Labels
    sampler: Sampler
    signal: SignalSource | None
    settings: Settings | None
    sparsity: int | None
    obstacle: str = ""

    @property
    def label(self) -> str:
        return self.values[0]

    @property
    def most_realizations(self) -> float:
        """How many differ. Several files count once each, and one fixed mask once unless its signal is redrawn."""
        repeats = self.signal and self.signal.redraw and len(self.sampler.method.given) < 2
        if repeats:
            return math.inf
        return self.sampler.distinct_masks

    def __str__(self) -> str:
        return cell_text(self.values)


def plan_cells(spec: Spec) -> Iterator[Cell]:
    """In the order of the cube, as far as the first five axes go."""
    values = spec.outline.values
    extra_axes = list(values)[5:]
    is_solved = any(metric.entry.traits.needs_signal for metric in spec.metrics.values())
    pairs = list(itertools.product(_choices(spec, SIGNAL), _choices(spec, SOLVER)))
    places = (values["scheme"], values["approach"], spec.grid_sizes, spec.coverages)
    for label in spec.methods:
        methods = _choices(spec, METHOD, label)
        for (scheme, approach, size, coverage), (of_method, method) in itertools.product(
            itertools.product(*places), methods
        ):
            sampler = Sampler(method, size, coverage, spec.dimensions, scheme, approach)
            first = (label, scheme, approach, grid_label(size), float(coverage))
            obstacle = _obstacle(spec, sampler)
            for (of_signal, signal), (of_solver, settings) in pairs:
                labels = of_method | of_signal | of_solver
                sparsity = next((labels.get(axis) for axis in SPARSITY), None)
                reason = obstacle or _signal_obstacle(sampler, signal, settings, is_solved=is_solved)
                yield Cell((*first, *map(labels.get, extra_axes)), sampler, signal, settings, sparsity, reason)


def _choices(spec: Spec, owner: str, *only: str) -> list[tuple[dict[str, Any], Any]]:
    """Each variant of an owner at each combination of its swept parameters: its labels, and what was built."""
    choices = []
    for label in only or spec.built.get(owner, ()):
        axes = spec.outline.swept_axes(owner, label)
        for chosen in itertools.product(*(spec.outline.values[axis] for axis in axes.values())):
            labels = {owner: label} | dict(zip(axes.values(), map(coordinate, chosen), strict=True))
            choices.append((labels, spec.built[owner][label][swept_key(dict(zip(axes, chosen, strict=True)))]))
    return choices or [({}, None)]


def _obstacle(spec: Spec, sampler: Sampler) -> str:
    try:
        sampler.check()
        for metric in spec.metrics.values():
            check_lengths(metric.entry, metric.params, len(sampler.mask_grid))
    except NotApplicableError as error:
        return str(error)
    return ""


def _signal_obstacle(sampler: Sampler, signal: SignalSource | None, settings: Settings, *, is_solved: bool) -> str:
    if signal is None:
        return ""
    if not sampler.is_indirect:
        return "a signal needs scheme S4 with approach A2 or A3"
    try:
        signal.check(sampler.mask_grid)
        check_lengths(settings.entry, settings.params, len(sampler.mask_grid))
        if is_solved:
            settings.solver.check(sampler.mask_grid, _sampled_values(sampler))
    except NotApplicableError as error:
        return str(error)
    return ""


def _sampled_values(sampler: Sampler) -> int:
    """How many values of each of its masks are set, where those cover only the indirect dimensions."""
    method = sampler.method
    if method.given:  # A file chooses its own reads, and has just that coverage.
        return math.ceil(sampler.coverage * math.prod(sampler.mask_grid) * sampler.reads)
    units = method.count(sampler.units, sampler.reads, sampler.coverage)
    points_in_unit = math.prod(sampler.mask_grid[len(sampler.units) :])
    return units * points_in_unit * method.reads_taken(sampler.reads, sampler.coverage)


def check_grid(
    size: GridSize, dimensions: int, schemes: Sequence[str], approaches: Sequence[str], *, whole: bool
) -> None:
    """Refuse a grid of which too much would have to be built. A signal needs the `whole` indirect grid."""
    grid = grid_shape(size, dimensions)
    if "A1" in approaches:
        check_points(grid)
    elif "A2" in approaches or whole:
        check_points(grid[:-1] + (4,) * any(scheme != "S4" for scheme in schemes))


def search_size(sampler: Sampler) -> int:
    """A rough count of the operations of the all-pairs search, to tell which cells are worth timing first."""
    if sampler.method.is_full_component:
        return 0
    *outer, inner = sorted(sampler.units)
    return inner * math.prod(length**2 // 8 + 1 for length in outer) * 8 ** len(sampler.mask_grid)
