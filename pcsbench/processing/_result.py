"""A processed spectrum, and how it compares with the full data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pcsbench._arrays import Singles
from pcsbench._errors import PcsbenchError
from pcsbench._values import grid_label
from pcsbench.consoles import Axis
from pcsbench.processing._outputs import File, check_suffix, check_targets, write_values, write_whole
from pcsbench.processing._peak_list import peak_table, write_csv, write_sparky_list
from pcsbench.schedules import Schedule
from pcsbench.spectrum import Phase

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction:
    """What `reconstruct` returns.

    Attributes
    ----------
    spectrum
        Phased and real, of shape (traces, 2·T1, …, 2·Td).
    axes
        One for each of its dimensions, with their `ppm`.
    phases
        (p0, p1) in degrees for each dimension, as `reconstruct` takes them.
    notes
        What had to be assumed or left out.
    time
        If it was asked for, the filled time data, of shape (traces, T1, …, Td, 2**d).
    full, scores
        If the data was cut down to a schedule, the spectrum of all of it, and the errors and peak counts against that.
    peak_traces
        With `full`, how many traces hold peaks. The score `peak_trace_error` is over those alone.
    schedule
        The points from which the spectrum was made.
    threshold
        The share of the tallest peak above which peaks count.
    """

    spectrum: Singles
    axes: tuple[Axis, ...]
    phases: tuple[Phase, ...]
    notes: tuple[str, ...]
    time: Singles | None
    full: Singles | None
    scores: dict[str, float]
    peak_traces: int | None = None
    schedule: Schedule | None = None
    threshold: float = 0.05
    _find_deviation: Callable[[], np.ndarray] | None = None

    @cached_property
    def deviation(self) -> Singles | None:
        """The standard deviation of each point of `spectrum` from what full sampling would have given.

        It is None unless the solver knows its error, as bayes does. It is computed when it is first read, which takes
        about as long as the filling.
        """
        if self._find_deviation is None:
            return None
        return self._find_deviation().astype(np.float32)

    def peaks(self, threshold: float | None = None) -> "pd.DataFrame":
        """The peaks of either sign that pass the noise and a `threshold`, as a share of the tallest.

        Returns
        -------
        pandas.DataFrame
            A row for each, the tallest first: its shifts, such as direct_1H_ppm and t1_15N_ppm, its signed height,
            and with a `deviation` its height_error.
        """
        if threshold is None:
            threshold = self.threshold
        if not 0 <= threshold <= 1:
            raise PcsbenchError(f"threshold {threshold} is not a share of the tallest peak; give one such as 0.05")
        return peak_table(self.spectrum, self.axes, threshold, self.deviation)

    def write(self, path: File, *, force: bool = False) -> None:
        """Write the spectrum as NMRPipe's .ft2 or .ft3, or as Sparky's .ucsf. Only `force` replaces a file."""
        target = check_targets({"spectrum": path}, force=force)["spectrum"]
        check_suffix(target, len(self.axes), time_domain=False)
        write_values(target, self.spectrum, self.axes)

    def write_peaks(self, path: File, threshold: float | None = None, *, force: bool = False) -> None:
        """Write the `peaks` above a `threshold` as .csv, or as Sparky's .list. Only `force` replaces a file."""
        target = check_targets({"peak list": path}, force=force)["peak list"]
        write = write_csv if target.suffix.lower() == ".csv" else write_sparky_list
        table = self.peaks(threshold)
        write_whole(target, lambda partial: write(partial, table))

    def __getstate__(self) -> dict[str, Any]:
        """The solver's function cannot be pickled, so its result is."""
        return {**vars(self), "deviation": self.deviation, "_find_deviation": None}

    def __repr__(self) -> str:
        ranges = ", ".join(f"{axis.nucleus} {axis.ppm[0]:.2f} to {axis.ppm[-1]:.2f} ppm" for axis in self.axes)
        return f"<Reconstruction: {grid_label(self.spectrum.shape)} points, {ranges}>"

    def _repr_html_(self) -> str:
        from pcsbench.processing._plot import contour_figure
        from pcsbench.report import show, to_html

        scores = "; ".join(f"{name}: {show(value)}" for name, value in self.scores.items())
        return to_html(filter(None, [repr(self).strip("<>"), contour_figure(self), scores, *self.notes]))
