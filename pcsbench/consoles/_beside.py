"""What a conversion drops, and the console's parameter files beside it still say."""

import contextlib
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from pcsbench._errors import PcsbenchError
from pcsbench.acquisition import Parameters, bruker_dimension, read_bruker, read_varian
from pcsbench.consoles._axis import Axis
from pcsbench.consoles._bruker import STATES_TPPI, filter_delay, mode_number, reversal, saved_slope
from pcsbench.consoles._quadrature import Quadrature
from pcsbench.consoles._recording import Recording

_ROUNDING = 1e-3  # by which a conversion script's widths and frequencies may differ from the console's
_FIDS_LOOKED_AT = 32
_QUIET = 0.5  # Before a filter's delay ends, an FID has less than this share of the power that follows.


def complete_from_console(recording: Recording) -> None:
    """Add what the parameter files say to a converted recording. Damaged ones and another experiment's say nothing."""
    for index, mode in enumerate(recording.modes):
        if isinstance(mode, Quadrature):
            recording.modes[index] = _completed_mode(recording, index, mode)
    if recording.transformed:
        return
    for folder in recording.folders:
        with contextlib.suppress(PcsbenchError):
            if (procpar := folder / "procpar").is_file():
                recording.console_slope = -read_varian(procpar).number("lp", 0)
            if direct := _describing(folder / "acqus", recording.axes[0]):
                recording.console_slope = saved_slope(direct)
                _complete_delay(recording, filter_delay(direct))


def _describing(path: Path, axis: Axis) -> Parameters | None:
    """A Bruker file, if it has the axis's frequency, and its width or else its length."""
    if not path.is_file():
        return None
    values = read_bruker(path)
    widths = (bruker_dimension(values).sweep_width or 0, values.number("SW_h", 0))
    has_width = any(math.isclose(width, axis.sweep_width, rel_tol=_ROUNDING) for width in widths)
    has_length = values.whole("TD", 0) == 2 * axis.size
    if math.isclose(values.number("SFO1", 0), axis.frequency, rel_tol=_ROUNDING) and (has_width or has_length):
        return values
    return None


def _completed_mode(recording: Recording, index: int, mode: Quadrature) -> Quadrature:
    names = ["acqu2s", "acqu3s"]
    if index:  # Two dimensions of one nucleus may fit both files, so each tries its own first.
        names.reverse()
    for path in (folder / name for folder in recording.folders for name in names):
        with contextlib.suppress(PcsbenchError):
            if values := _describing(path, recording.axes[index + 1]):
                if reversal(values) and not mode.reversed:
                    recording.notes.append(
                        f"REVERSE is set in {reversal(values)}; if t{index + 1} comes out mirrored, give it the "
                        "quadrature auto-reversed"
                    )
                if mode_number(values)[0] == STATES_TPPI and not mode.alternating:
                    return replace(mode, alternation_in=path.name)
                return mode
    return mode


def _complete_delay(recording: Recording, delay: float) -> None:
    """A conversion may as well have removed the delay without a word. Only the FIDs show which it did."""
    start = round(delay)
    if recording.delay is not None or not 2 <= start < recording.axes[0].size / 2:
        return
    power = abs(recording.read(np.arange(min(recording.count, _FIDS_LOOKED_AT)))) ** 2
    before = power[:, : start // 2].sum()
    after = power[:, start : start + start // 2].sum()
    if before < _QUIET * after:
        recording.delay = delay
        recording.notes.append(f"a filter's delay of {delay:g} points is removed, as acqus says; the header has none")
