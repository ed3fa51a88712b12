"""Make a stored realization again, and prove that its mask and its values are the stored ones."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pcsbench._arrays import Mask
from pcsbench._axes import METHOD, METRIC, SIGNAL, SOLVER
from pcsbench._errors import PcsbenchError
from pcsbench._plugins import blame_plugin
from pcsbench._registry import without_plug_ins
from pcsbench.metrics import Trial
from pcsbench.sampling import Sampler, checksum
from pcsbench.spec import Cell, OwnedLabel, ResolvedSpec, StoredCells
from pcsbench.store import (
    Status,
    cell_axes,
    find_metrics,
    identities,
    metric_bit,
    metric_names,
    select,
    spec_folders,
    stored_spec,
)
from pcsbench.sweep._code_check import ChangedResultError, is_same_value, label_title
from pcsbench.sweep._job import Job


class NotReplayedError(PcsbenchError):
    """Making a realization again would take a plug-in, a program or a file that is not at hand or not allowed."""


def redraw(cube: xr.Dataset, realization: int, **cell: Any) -> Mask:
    """The mask of one stored realization, checked against its stored checksum.

    Parameters
    ----------
    cube
        From `run` or `open_results`.
    realization
        Its number.
    **cell
        A value for each axis along which the masks differ, such as `method="pcs", size=40`.

    Returns
    -------
    numpy.ndarray
        Read-only. Under scheme S4 with approach A2 or A3 it covers the indirect dimensions, and otherwise all.
    """
    return redraw_sampler(cube, realization, cell)[1]


def redraw_sampler(
    cube: xr.Dataset, realization: int, cell: Mapping[str, Any], *, trusted: bool = True
) -> tuple[Sampler, Mask]:
    """`redraw`, with the sampler that drew the mask. `trusted` is as for `replay`."""
    stored = _StoredRealization(cube, realization, cell, masks_only=True, trusted=trusted)
    with stored.functions():
        planned = stored.cell(with_signal=False)
        return planned.sampler, stored.trial(planned).mask


def replay(
    cube: xr.Dataset, realization: int, cell: Mapping[str, Any], *, metric: str | None = None, trusted: bool = True
) -> Trial:
    """One stored realization with its signal and its reconstruction, made again and checked against the cube.

    The mask has to have its stored checksum, and each metric that needs a signal its stored value. Nothing that the
    store names is imported or started.

    Parameters
    ----------
    cube
        From `run` or `open_results`.
    realization
        Its number.
    cell
        A value for each axis along which the realizations differ, such as `{"method": "pcs", "solver": "ist"}`.
    metric
        One more whose value to check, if its function may run.
    trusted
        If false, no plug-in runs even if it is loaded, and no file that the cube names is opened.

    Returns
    -------
    Trial
        With the `mask`. If there is a signal, `recovery.signal.data` is the true time data, and `recovery.data` the
        reconstructed.

    Raises
    ------
    PcsbenchError
        If a value differs from the stored one, or if making it takes a plug-in which is not loaded, a program, or
        data that has moved.
    """
    stored = _StoredRealization(cube, realization, cell, masks_only=False, trusted=trusted)
    checked = [name for name in metric_names(cube) if cube[name].attrs["uses_signal"]]
    if metric:
        checked += find_metrics(cube, metric)
    with stored.functions():
        trial = stored.trial(stored.cell(with_signal=True))
        stored.check_values(trial, list(dict.fromkeys(checked)))
    return trial


class _StoredRealization:
    def __init__(
        self, cube: xr.Dataset, realization: int, cell: Mapping[str, Any], *, masks_only: bool, trusted: bool
    ) -> None:
        self._seed = stored_spec(cube)["seed"]
        self._spec = ResolvedSpec.from_attrs(cube.attrs)
        self._values = _only_cell(cube, realization, cell, masks=masks_only)
        self._labels = {axis: self._values[axis].item() for axis in cell_axes(self._values)}
        self._trusted = trusted
        self._cells = StoredCells(self._spec, spec_folders(cube.attrs, cube.encoding.get("source")))

    def functions(self) -> contextlib.AbstractContextManager[None]:
        """The block in which to make it again."""
        if self._trusted:
            return contextlib.nullcontext()
        return without_plug_ins()

    def cell(self, *, with_signal: bool) -> Cell:
        try:
            self._require_allowed(self._owned(METHOD))
            if not with_signal:
                return self._cells.without_signal(self._labels)
            for owned in self._of_reconstruction():
                self._require_allowed(owned)
            return self._cells.with_signal(self._labels)
        except PcsbenchError as error:
            raise NotReplayedError(str(error)) from None

    def trial(self, cell: Cell) -> Trial:
        trial = Job(self._seed, [cell], {}).trial(cell, self._values["realization"].item())
        if checksum(trial.mask) != self._values["checksum"].values.item():
            raise ChangedResultError(
                f"the redrawn mask of {self._labels[METHOD]} does not match its stored checksum; use the method's "
                "code and the package versions that `pcsbench status` shows"
            )
        return trial

    def check_values(self, trial: Trial, metrics: list[str]) -> None:
        """Where no stored value can vouch for a reconstruction, the fingerprints of its plug-ins have to."""
        computed = self._values["computed"].values.item()
        is_vouched_for = False
        for label in metrics:
            if computed & int(metric_bit(self._values, label)) and self._is_allowed((METRIC, label)):
                self._check_value(trial, label)
                is_vouched_for |= bool(self._values[label].attrs["uses_signal"])
        if is_vouched_for:
            return
        for owner, label in self._of_reconstruction():
            if self._cells.code(owner, label).may_differ_from(self._spec.variants[owner][label].code):
                raise NotReplayedError(
                    f"{label_title((owner, label))} may have changed, and no stored metric is loaded to check it by"
                )

    def _check_value(self, trial: Trial, label: str) -> None:
        stored = self._values[label].values.item()
        try:
            found = self._cells.metric(label).score(trial)
        except Exception as error:
            if blamed := blame_plugin(error):
                raise ChangedResultError(f"{label} can no longer be computed ({blamed})") from None
            raise
        if not is_same_value(found, stored):
            raise ChangedResultError(
                f"{label} of realization {self._values['realization'].item()} comes out as {found:.7g}, but "
                f"{stored:.7g} is stored; use the code and the package versions that `pcsbench status` shows, or "
                "run the spec with --recompute and the label that has changed"
            )

    def _owned(self, owner: str) -> OwnedLabel:
        return owner, self._spec.outline.label_of(owner, self._labels)

    def _of_reconstruction(self) -> list[OwnedLabel]:
        return [self._owned(owner) for owner in (SIGNAL, SOLVER) if owner in self._spec.variants]

    def _is_allowed(self, owned: OwnedLabel) -> bool:
        try:
            self._require_allowed(owned)
        except PcsbenchError:
            return False
        return True

    def _require_allowed(self, owned: OwnedLabel) -> None:
        owner, label = owned
        variant = self._spec.variants[owner][label]
        try:
            entry = self._cells.entry(owner, label)
        except PcsbenchError:
            if self._trusted:
                raise
            entry = None
        if entry is None or (not self._trusted and variant.code and variant.code.file):
            raise PcsbenchError(f"{label_title(owned)} is a plug-in, which is not run here")
        if owner == SOLVER and entry.traits.runs_program:
            raise PcsbenchError(f"the solver {entry.name} starts a program, which a store never does")
        if self._trusted:
            return
        reads_schedules = owner == METHOD and entry.traits.listed and "schedules" not in variant.params
        if reads_schedules or (owner == SIGNAL and entry.traits.measured):
            raise PcsbenchError(
                f"{label_title(owned)} is read from a file that the cube names, which is not opened here"
            )


def _only_cell(cube: xr.Dataset, realization: int, cell: Mapping[str, Any], *, masks: bool) -> xr.Dataset:
    """Axes along which the realization only repeats need no choice."""
    chosen = select(cube, {**cell, "realization": realization})
    for axis, labels in zip(cell_axes(chosen), zip(*identities(chosen, masks=masks), strict=True), strict=True):
        if len(set(labels)) > 1:
            raise PcsbenchError(f"choose one {axis} from {', '.join(map(str, chosen[axis].values))}, as with --where")
    computed = chosen["computed"].values
    place = np.unravel_index(np.argmax(computed > 0), computed.shape)
    one = chosen.isel({axis: [int(index)] for axis, index in zip(chosen["computed"].dims, place, strict=True)})
    if not computed.any():
        state = Status(one["status"].values.item()).name.lower().replace("_", " ")
        raise PcsbenchError(f"realization {realization} is {state}, so it has no stored mask; choose a done one")
    return one
