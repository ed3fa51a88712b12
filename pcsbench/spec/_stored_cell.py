"""Make the cells and the metrics of a stored spec again, from the functions that this process has."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pcsbench._axes import METHOD, SIGNAL, SOLVER, SPARSITY
from pcsbench._errors import PcsbenchError
from pcsbench._registry import Entry, Params
from pcsbench._values import AXES, parse_coverage, parse_grid
from pcsbench._yaml import Document
from pcsbench.metrics import Metric, find_metric
from pcsbench.sampling import Sampler
from pcsbench.spec._building import Builder
from pcsbench.spec._code import Code, current_code
from pcsbench.spec._plan import Cell, plan_cells
from pcsbench.spec._reader import read_spec
from pcsbench.spec._resolved import ResolvedSpec
from pcsbench.spec._variants import entry_defaults, find_entry, has_two_rules, method_by_rule


class StoredCells:
    """No plugin that the store names is loaded. Measured data is looked for in each of `folders`.

    A cell is given by its label on each axis. A method raises PcsbenchError if its function is not loaded, or if the
    data cannot be found with its stored checksum.
    """

    def __init__(self, spec: ResolvedSpec, folders: Sequence[Path]) -> None:
        self.spec = spec
        self._outline = spec.outline
        self._builders = [Builder(folder) for folder in dict.fromkeys(folders)]

    def entry(self, owner: str, label: str) -> Entry:
        variant = self.spec.variants[owner][label]
        try:
            return find_entry(owner, variant.name, variant.rule)
        except PcsbenchError as error:
            raise PcsbenchError(
                f"{error}. A store never loads code, so load its plugin yourself: import it, or use --plugin"
            ) from None

    def code(self, owner: str, label: str) -> Code:
        """Of the function that would run now."""
        variant = self.spec.variants[owner][label]
        entry = self.entry(owner, label)
        settings = [variant.params]
        if variant.swept:
            axes = self._outline.swept_axes(owner, label)
            combinations = itertools.product(*(self._outline.values[axis] for axis in axes.values()))
            settings = [variant.params | dict(zip(axes, values, strict=True)) for values in combinations]
        return current_code(variant.name, entry, entry_defaults(owner, variant.name, entry), settings)

    def metric(self, label: str) -> Metric:
        variant = self.spec.metrics[label]
        return find_metric(variant.name, variant.params)

    def without_signal(self, cell: Mapping[str, Any]) -> Cell:
        """All that its masks need."""
        name, params = self._definition(METHOD, cell)
        rule = ""
        if has_two_rules(METHOD, name):
            rule = params.pop("rule")
        sampler = Sampler(
            method=method_by_rule(name, params, rule),
            grid_size=parse_grid(cell["grid_size"]),
            coverage=parse_coverage(cell["coverage"]),
            dimensions=self.spec.settings["dimensions"],
            scheme=cell["scheme"],
            approach=cell["approach"],
        )
        sparsity = next((cell[axis] for axis in self._seeding_axes(cell)), None)
        return Cell(tuple(cell.values()), sampler, None, None, sparsity)

    def with_signal(self, cell: Mapping[str, Any]) -> Cell:
        """Also its signal and its solver, if the spec has them."""
        if SIGNAL not in self._outline.variants:
            return self.without_signal(cell)
        described = self._describe(cell)
        errors = []
        for builder in self._builders:
            try:
                (planned,) = plan_cells(
                    read_spec(Document("the stored spec", described), replace(builder, notes=[]), "stored")
                )
                return planned
            except PcsbenchError as error:
                errors.append(error)
        raise errors[0]

    def _seeding_axes(self, cell: Mapping[str, Any]) -> list[str]:
        return [axis for axis, scope in self._outline.scopes().items() if axis in SPARSITY and scope.applies(cell)]

    def _definition(self, owner: str, cell: Mapping[str, Any]) -> tuple[str, Params]:
        label = self._outline.label_of(owner, cell)
        self.entry(owner, label)  # which explains a plug-in that is not loaded
        name, params = self._outline.definition(owner, cell)
        if has_two_rules(owner, name):
            params["rule"] = self._outline.variants[owner][label].rule
        return name, params

    def _describe(self, cell: Mapping[str, Any]) -> dict[str, Any]:
        """A spec of that one cell."""
        method, method_params = self._definition(METHOD, cell)
        signal, signal_params = self._definition(SIGNAL, cell)
        solver, solver_params = self._definition(SOLVER, cell)
        sweep = {axis: [cell[axis]] for axis in AXES}
        sweep |= {axis: signal_params.pop(axis) for axis in self._seeding_axes(cell)}
        return {
            "seed": self.spec.settings["seed"],
            "dimensions": self.spec.settings["dimensions"],
            "realizations": 1,
            "metrics": "psr",
            "sweep": sweep | {METHOD: {"name": method, "params": method_params}},
            "signal": {"name": signal, "params": signal_params},
            "reconstruction": {"solver": solver, **solver_params},
        }
