"""Which values of a cube are copies of others.

A realization is made in stages: the mask, the signal, the solver and the picking of peaks. A metric declares the last
stage that it depends on. So two cells hold the same values if they are defined alike up to that stage, whatever their
labels; and a cell holds one value only if nothing up to that stage is random. Equal values alone never make a copy: two
methods may draw the same mask by chance.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pcsbench._arrays import Floats
from pcsbench._axes import METHOD, SIGNAL, SOLVER, Labels
from pcsbench._traits import Stage
from pcsbench.analysis._recipes import Cell, Recipes
from pcsbench.store import CUBE, cell_axes, cell_labels, member_attrs

# The axes on which a spec gives labels of its own, by the stage from which on they matter.
_LABELLED = {METHOD: Stage.MASK, SIGNAL: Stage.SIGNAL, SOLVER: Stage.SOLVER}
_MOST_CHECKED = 256  # realizations of a cell
_CHECKED_IN_ALL = 2**21
_SAME = 1e-9  # Two machines may round a reconstruction differently.


@dataclass(frozen=True)
class Copies:
    """Each list has an entry for every cell, in the cube's order.

    Attributes
    ----------
    identities
        Equal for the cells that hold one and the same values.
    rows
        A cell's labels, with None on each axis along which it only repeats. Two variants that the spec labels apart
        keep a row each, even if they have one identity.
    single
        Whether all the realizations of the cell have one and the same value.
    masks, signals
        Equal for the cells that share their masks, or that saw the same random signals. The latter is None where the
        signal is fixed or does not matter.
    """

    identities: list[int]
    rows: list[Labels]
    single: list[bool]
    masks: list[Hashable]
    signals: list[Hashable]


def find_copies(cube: xr.Dataset, metrics: Sequence[str]) -> Copies:
    """Of some metrics together: values are copies if they are so in each."""
    cells = _Cells(cube, metrics)
    stage = cells.stage
    masks = cells.masks()
    labelled = [axis for axis, first in _LABELLED.items() if first <= stage]
    variants = [(origin, *map(cell.get, labelled)) for origin, cell in zip(cells.origins, cells.labels, strict=True)]
    identities: list[Hashable] = list(masks)
    claims: list[Hashable] = list(variants)
    signals: list[Hashable] = [None] * len(masks)
    if stage > Stage.MASK:
        for number, (recipes, cell) in enumerate(zip(cells.recipes, cells.labels, strict=True)):
            seed = recipes.signal_seed(cell)
            solver = recipes.definition(SOLVER, cell)
            by_stage = (masks[number], (seed, recipes.definition(SIGNAL, cell).key), solver.key, solver.peak_key)
            identities[number] = by_stage[: stage + 1]
            if stage == Stage.SOLVER:  # A solver's own parameter may have the name of one that picks peaks.
                claims[number] = (variants[number], solver.peak_key)
            if recipes.redraws_signal(cell):
                signals[number] = seed
    confirmed = _numbered(cells.confirm(_numbered(identities), claims))
    single = cells.fixed_masks if stage == Stage.MASK else cells.deterministic
    rows = _common_labels(cell_labels(cube), list(zip(confirmed, variants, strict=True)))
    return Copies(confirmed, rows, single, list(zip(masks, cells.added, strict=True)), signals)


class _Cells:
    """The cells of a cube, each with its labels by axis and the recipes of the cube that it comes from."""

    def __init__(self, cube: xr.Dataset, metrics: Sequence[str]) -> None:
        self._cube = cube
        self._metrics = metrics
        self._members = {label: Recipes(attrs) for label, attrs in member_attrs(cube).items()}
        axes = cell_axes(cube)
        self.labels: list[Cell] = [dict(zip(axes, labels, strict=True)) for labels in cell_labels(cube)]
        self.recipes = [self._members.get(None) or self._members[cell[CUBE]] for cell in self.labels]
        self.added = [recipes.added(cell) for recipes, cell in zip(self.recipes, self.labels, strict=True)]
        self.origins = [(cell.get(CUBE), added) for cell, added in zip(self.labels, self.added, strict=True)]
        self.deterministic: list[bool] = cube["deterministic"].values.reshape(-1).tolist()
        self.stage = max(map(self._stage, metrics), default=Stage.PEAK_PICKING)

    def _stage(self, metric: str) -> Stage:
        """A store from before version 1.2 says only whether a metric needs a signal."""
        attrs = self._cube[metric].attrs
        if "depends_on" in attrs:
            return Stage[attrs["depends_on"].upper()]
        if not attrs["uses_signal"]:
            return Stage.MASK
        from pcsbench._registry import METRICS

        listed = [each for recipes in self._members.values() for each in recipes.spec.get("metrics", ())]
        name = next((each["name"] for each in listed if each["label"] == metric), metric)
        if entry := METRICS.built_in().get(name):
            return max(entry.traits.depends_on, Stage.SOLVER)
        return Stage.SOLVER  # A plug-in is given the reconstruction, and no peaks.

    @cached_property
    def fixed_masks(self) -> list[bool]:
        """`deterministic` misses a cell that has many realizations because its signal is drawn anew for each."""
        fixed = list(self.deterministic)
        known: dict[Hashable, bool | None] = {}
        for number, (recipes, cell) in enumerate(zip(self.recipes, self.labels, strict=True)):
            if fixed[number] or not recipes.redraws_signal(cell):
                continue
            key = (recipes.definition(METHOD, cell).key, recipes.place(cell))
            if key not in known:
                known[key] = recipes.has_one_mask(cell)
            if known[key] is None:
                drawn = self._checksums[number][self._checksums[number] > 0]
                fixed[number] = len(drawn) > 1 and bool((drawn == drawn[0]).all())
            else:
                fixed[number] = bool(known[key])
        return fixed

    def masks(self) -> list[Hashable]:
        found: list[Hashable] = []
        for recipes, cell, fixed in zip(self.recipes, self.labels, self.fixed_masks, strict=True):
            seed = None if fixed or recipes.lists_masks(cell) else recipes.mask_seed(cell)
            found.append((recipes.definition(METHOD, cell).key, recipes.place(cell), seed))
        return found

    def confirm(self, identities: list[int], claims: list[Hashable]) -> list[Hashable]:
        """Part the cells of one identity whose first values disagree.

        A spec names a plug-in, and does not say what its code does. So where cells of one identity differ in their
        `claims`, as two labels for one definition do, the values have to bear the identity out.
        """
        groups: dict[int, dict[Hashable, list[int]]] = {}
        for number, (identity, claim) in enumerate(zip(identities, claims, strict=True)):
            groups.setdefault(identity, {}).setdefault(claim, []).append(number)
        confirmed: list[Hashable] = list(identities)
        for identity, by_claim in groups.items():
            if len(by_claim) == 1:
                continue
            witnesses: list[int] = []
            for numbers in sorted(by_claim.values(), key=self._most_values, reverse=True):
                own = max(numbers, key=lambda number: self._most_values([number]))
                witness = next((each for each in witnesses if self._agree(each, own)), own)
                if witness == own:
                    witnesses.append(own)
                for number in numbers:
                    confirmed[number] = (identity, witness)
        return confirmed

    def _most_values(self, numbers: list[int]) -> int:
        return int(np.count_nonzero(~np.isnan(self._values[numbers]), axis=1).max())

    def _agree(self, a: int, b: int) -> bool:
        """Wherever both have a mask or a value. Cells of two cubes also need a realization in common."""
        masks = self._checksums[[a, b]]
        values = self._values[[a, b]]
        masks = masks[:, masks.all(axis=0)]
        is_single = self.stage == Stage.MASK and self.fixed_masks[a]
        if self.origins[a] != self.origins[b] and not masks.size and not is_single:
            return False
        values = values[:, ~np.isnan(values).any(axis=0)]
        return np.array_equal(masks[0], masks[1]) and np.allclose(values[0], values[1], rtol=_SAME, atol=0)

    @cached_property
    def _checksums(self) -> NDArray[np.uint64]:
        return self._first("checksum", 1)

    @cached_property
    def _values(self) -> Floats:
        firsts = [self._first(metric, len(self._metrics)) for metric in self._metrics]
        return np.hstack([np.zeros((len(self.labels), 0)), *firsts])

    def _first(self, name: str, variables: int) -> NDArray[Any]:
        """The first realizations of every cell, as one of so many variables that are held."""
        count = np.clip(_CHECKED_IN_ALL // (len(self.labels) * variables), 2, _MOST_CHECKED)
        return self._cube.variables[name][..., :count].values.reshape(len(self.labels), -1)


def _numbered(keys: Iterable[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def _common_labels(labels: list[Labels], groups: Sequence[Hashable]) -> list[Labels]:
    """For each cell, the labels that its whole group shares, and None for the others."""
    common: dict[Hashable, Labels] = {}
    for own, group in zip(labels, groups, strict=True):
        if (earlier := common.setdefault(group, own)) is not own:
            common[group] = tuple(old if old == new else None for old, new in zip(earlier, own, strict=True))
    return [common[group] for group in groups]
