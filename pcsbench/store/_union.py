"""The results of several stores as one cube, a region at a time. What they share has to agree, and counts once."""

import json
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from pcsbench._axes import cell_text
from pcsbench._errors import ConflictError
from pcsbench.store._blueprint import Blueprint
from pcsbench.store._chunks import Index, Region, region_shape
from pcsbench.store._growth import Inheritance
from pcsbench.store._layout import Status, blank
from pcsbench.store._open_store import reading_flags_once

Variables = dict[str, NDArray[Any]]

_ROUNDING = 1e-12  # Two processors may give values that differ by this share.
_MOST_CACHES = 4  # of stores that keep chunks in memory between two regions
_ASKED = (Status.PENDING, Status.DONE, Status.FAILED)


class Union:
    """A source for a writer. Where two stores agree but for rounding, the first one's value is kept.

    Attributes
    ----------
    overlaps
        Whether two stores held one value, in the regions loaded so far.
    """

    unchanged = None

    def __init__(self, parts: Sequence[Inheritance], blueprint: Blueprint) -> None:
        self._parts = parts
        self._blueprint = blueprint
        self._region: Region = ()
        self._united: Variables = {}
        self.overlaps = False
        self.folders = [part.old.path for part in parts]
        runs = {json.dumps(run): run for part in parts for run in json.loads(part.attrs.get("runs", "[]"))}
        self.attrs = {"runs": json.dumps(sorted(runs.values(), key=lambda run: run["started"]))}
        self._not_applicable = self._cells_without_results()

    def deterministic(self) -> NDArray[np.bool_]:
        """A cell with one realization in one store may have many in another, where its signal is redrawn."""
        claimed = np.zeros(self._blueprint.shape[:-1], np.bool_)
        denied = np.zeros_like(claimed)
        for part in self._parts:
            flags = part.deterministic()
            claimed |= flags
            denied |= part.covered & ~flags
        for cell in _places(claimed & denied):
            claimed[cell] = not self._is_asked(cell, start=1)
        return claimed

    def load(self, name: str, region: Region) -> NDArray[Any]:
        if region != self._region:
            self._united = self._unite(region)
            self._region = region
        return self._united[name]

    def _cells_without_results(self) -> NDArray[np.bool_]:
        """Those that are not applicable in one store, and not asked for in another, as its metrics may allow."""
        cells = self._blueprint.shape[:-1]
        first_realizations = (*(slice(0, length) for length in cells), slice(0, 1))
        claimed = np.zeros(cells, np.bool_)
        denied = np.zeros_like(claimed)
        for part in self._parts:
            flags = part.load("status", first_realizations)[..., 0] == Status.NOT_APPLICABLE
            part.free_memory()
            claimed |= flags
            denied |= part.covered & ~flags
        for cell in _places(claimed & denied):
            claimed[cell] = not self._is_asked(cell, start=0)
        return claimed

    def _is_asked(self, cell: Index, start: int) -> bool:
        """Whether any store was asked for a realization of the cell from `start` on."""
        count = self._blueprint.shape[-1]
        step = self._blueprint.chunks[-1]
        for low in range(start, count, step):
            region = (*(slice(at, at + 1) for at in cell), slice(low, min(low + step, count)))
            if any(np.isin(part.load("status", region), _ASKED).any() for part in self._parts):
                return True
        return False

    def _unite(self, region: Region) -> Variables:
        shape = region_shape(region)
        united = {name: blank(name, shape) for name in self._blueprint.variables}
        awaited = np.zeros(shape, np.uint64)  # the flags of the metrics of each store in which a realization is pending
        failing = []
        for part in self._parts:
            if not part.covered[region[:-1]].any():
                continue
            status = part.load("status", region)
            self._add_obstacles(united, part, region, status)
            if np.isin(status, _ASKED).any():
                with reading_flags_once():
                    self._add_values(united, part, region)
                if (failed := part.load("failed", region)).any():
                    united["failed"] |= failed
                    failing.append(part)
                for metric in part.old.metrics:
                    awaited[status == Status.PENDING] |= self._blueprint.bits[metric]
            if len(self._parts) > _MOST_CACHES:
                part.free_memory()

        united["failed"] &= ~united["computed"]  # Another store has made good that failure.
        for part in failing:
            self._add_failure_messages(united, part, region)
        states = {
            Status.NOT_APPLICABLE: np.broadcast_to(self._not_applicable[region[:-1]][..., None], shape),
            Status.PENDING: (awaited & ~united["computed"] & ~united["failed"]) > 0,
            Status.FAILED: united["failed"] > 0,
            Status.DONE: united["computed"] > 0,
        }
        united["status"] = np.select(list(states.values()), list(states), Status.SKIPPED).astype(np.uint8)
        return united

    def _add_obstacles(self, united: Variables, part: Inheritance, region: Region, status: NDArray[np.uint8]) -> None:
        """Why a cell is not applicable stands at its realization 0."""
        if region[-1].start > 0:
            return
        reasons = united["message"][..., 0]
        wanted = self._not_applicable[region[:-1]] & (status[..., 0] == Status.NOT_APPLICABLE) & (reasons == "")
        if wanted.any():
            reasons[wanted] = part.load("message", region)[..., 0][wanted]

    def _add_values(self, united: Variables, part: Inheritance, region: Region) -> None:
        computed = part.load("computed", region)
        checksums = part.load("checksum", region)
        differing = (checksums > 0) & (united["checksum"] > 0) & (checksums != united["checksum"])
        if differing.any():
            self._refuse(part, "checksum", region, differing)
        np.copyto(united["checksum"], checksums, where=checksums > 0)

        for metric in part.old.metrics:
            bit = self._blueprint.bits[metric]
            offered = (computed & bit) > 0
            held = (united["computed"] & bit) > 0
            values = part.load(metric, region)
            if (shared := offered & held).any():
                differing = shared & ~np.isclose(values, united[metric], rtol=_ROUNDING, atol=0, equal_nan=True)
                if differing.any():
                    self._refuse(part, metric, region, differing)
                self.overlaps = True
            np.copyto(united[metric], values, where=offered & ~held)
        united["computed"] |= computed

    def _add_failure_messages(self, united: Variables, part: Inheritance, region: Region) -> None:
        messages = part.load("message", region)
        for place in _places((part.load("failed", region) & united["failed"]) > 0):
            known = united["message"][place]
            if messages[place] not in known:
                united["message"][place] = "; ".join(filter(None, [known, messages[place]]))

    def _refuse(self, part: Inheritance, name: str, region: Region, differing: NDArray[np.bool_]) -> NoReturn:
        within = _places(differing)[0]
        *cell, realization = (along.start + at for along, at in zip(region, within, strict=True))
        earlier = next(each for each in self._parts if self._holds(each, name, region)[within])
        first, second = (each.load(name, region)[within].item() for each in (earlier, part))
        difference = f"{name} is {first!r} in {earlier.old.name}, and {second!r} in {part.old.name}"
        if name == "checksum":
            difference = f"{earlier.old.name} has scored another mask than {part.old.name}"
        raise ConflictError(
            f"realization {realization} of {cell_text(self._blueprint.cell_at(tuple(cell)).values())}: {difference}. "
            "Other code or other library versions made them, as `pcsbench status` shows; run one store's spec again "
            "with --recompute and the label that has changed"
        )

    def _holds(self, part: Inheritance, name: str, region: Region) -> NDArray[np.bool_]:
        if name == "checksum":
            return part.load(name, region) > 0
        return (part.load("computed", region) & self._blueprint.bits[name]) > 0


def _places(flags: NDArray[np.bool_]) -> list[Index]:
    return list(map(tuple, np.argwhere(flags).tolist()))
