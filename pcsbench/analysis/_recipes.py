"""What went into each cell, stage by stage, as the spec that a cube stores tells it. No plug-in is loaded for this."""

import json
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from pcsbench._axes import METHOD, SIGNAL, SOLVER, label_text
from pcsbench._traits import PEAK_KEYS
from pcsbench._values import AXES, parse_grid, unit_shape
from pcsbench.store import axis_scopes

Cell = Mapping[str, Any]  # a label for each axis

# Where a signal or a solver that is no axis is stored, and the key of its name there.
_SECTIONS = {SIGNAL: ("signal", "name"), SOLVER: ("reconstruction", "solver")}


class Definition(NamedTuple):
    """A method, signal or solver with all its parameters. `key` is equal for two that are defined alike.

    A solver's `key` leaves out the parameters that pick peaks, which `peak_key` holds.
    """

    name: str
    params: dict[str, Any]
    key: str
    peak_key: str


class Recipes:
    """Those of one cube, from its attributes as `member_attrs` gives them."""

    def __init__(self, attrs: Mapping[str, Any]) -> None:
        self.spec = json.loads(attrs.get("spec", "{}"))
        self._code = json.loads(attrs.get("code", "{}"))
        self._axes = attrs["cell_axes"]
        self._scopes = {axis: scope for axis, scope in axis_scopes(attrs).items() if axis in self._axes}
        plain_axes = [axis for axis in self._axes if axis != METHOD and axis not in self._scopes]
        self._place_axes = [axis for axis in plain_axes if axis in AXES]
        self._added_axes = [axis for axis in plain_axes if axis not in AXES]
        self._seeding_axes = [axis for axis, scope in self._scopes.items() if scope.masks and scope.owner != METHOD]
        self._axes_of = {
            owner: [axis for axis in self._axes if axis == owner or self._sets_a_parameter(axis, owner)]
            for owner in (METHOD, SIGNAL, SOLVER)
        }
        self._definitions: dict[Hashable, Definition] = {}

    def definition(self, owner: str, cell: Cell) -> Definition:
        key = (owner, *(cell[axis] for axis in self._axes_of[owner]))
        if key not in self._definitions:
            self._definitions[key] = self._define(owner, {axis: cell[axis] for axis in self._axes_of[owner]})
        return self._definitions[key]

    def place(self, cell: Cell) -> Hashable:
        """The scheme, approach, grid and coverage."""
        return self.spec.get("dimensions"), *(cell[axis] for axis in self._place_axes)

    def added(self, cell: Cell) -> Hashable:
        """Its labels on the axes that xarray added. What differs along those, if anything, no spec tells."""
        return tuple(cell[axis] for axis in self._added_axes)

    def mask_seed(self, cell: Cell) -> Hashable:
        """What the stream of a random method depends on, beside the method and the place."""
        return self.spec.get("seed"), *(cell[axis] for axis in self._seeding_axes if self._scopes[axis].applies(cell))

    def signal_seed(self, cell: Cell) -> Hashable:
        """What the signal's stream depends on."""
        signal = self.definition(SIGNAL, cell)
        grid = (self.spec.get("dimensions"), cell.get("grid_size"))
        return self.spec.get("seed"), signal.name, grid, signal.params.get("sparsity")

    def redraws_signal(self, cell: Cell) -> bool:
        return bool(self.definition(SIGNAL, cell).params.get("redraw"))

    def lists_masks(self, cell: Cell) -> bool:
        return "schedules" in self.definition(METHOD, cell).params

    def has_one_mask(self, cell: Cell) -> bool | None:
        """Whether the method gives one mask only. None for a plug-in, of which the spec does not say."""
        from pcsbench._registry import METHODS
        from pcsbench.sampling import PARTIAL, find_method

        name, params, *_ = self.definition(METHOD, cell)
        if name.partition("+")[0] not in (*PARTIAL, *METHODS.built_in()):
            return None
        method = replace(find_method(name, complete=False), params=params)
        if method.units.traits.listed:
            return len(params["schedules"]) == 1
        units = unit_shape(parse_grid(cell.get("grid_size", 1)), self.spec["dimensions"], cell.get("approach", "A2"))
        return method.is_deterministic(len(units))

    def _sets_a_parameter(self, axis: str, owner: str) -> bool:
        return axis in self._scopes and self._scopes[axis].owner == owner and bool(self._scopes[axis].parameter)

    def _define(self, owner: str, cell: Cell) -> Definition:
        name, params = self._variant(owner, cell.get(owner))
        for axis, label in cell.items():
            if axis != owner and self._scopes[axis].applies(cell):
                listed = {label_text(value): value for value in self.spec.get("sweep", {}).get(axis, ())}
                params[self._scopes[axis].parameter] = listed.get(label_text(label), label)
        params.pop("checksum", None)  # It follows from the rest, and is stored in two forms.
        texts = {key: label_text(value) for key, value in sorted(params.items())}
        if owner != SOLVER:  # A cube states a default only if it has an axis for it, which another cube may lack.
            usual = self._code.get(owner, {}).get(cell.get(owner, name), {}).get("defaults", {})
            for key in usual.keys() & texts.keys() - {"redraw"}:
                if label_text(usual[key]) == texts[key]:
                    del texts[key]
        for_peaks = {key: texts.pop(key) for key in PEAK_KEYS if owner == SOLVER and key in texts}
        return Definition(name, params, f"{name} {texts}", str(for_peaks))

    def _variant(self, owner: str, label: str | None) -> tuple[str, dict[str, Any]]:
        """The name and the fixed parameters. A label that the spec lacks, as after `xarray.concat`, is its own name."""
        variants = self.spec.get("sweep", {}).get(owner, ())
        for variant in variants:
            if variant["label"] == label or (label is None and len(variants) == 1):
                return variant["name"], dict(variant.get("params", {}))
        if owner in _SECTIONS and not variants:
            section, name_key = _SECTIONS[owner]
            params = dict(self.spec.get(section, {}))
            return params.pop(name_key, ""), params
        return f"label {label}", {}
