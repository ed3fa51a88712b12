"""The peaks of a spectrum, in ppm, and the files that hold them."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pcsbench._arrays import Singles
from pcsbench.acquisition import nucleus_of
from pcsbench.consoles import Axis
from pcsbench.signals import peak_level
from pcsbench.spectrum import ZERO_FILL, height_at, noise_level, pick

if TYPE_CHECKING:
    import pandas as pd

_NOISE_VALUES = 10**5


def spectrum_noise(spectrum: Singles) -> float:
    """From an even sample of the points. Traces that were left out are passed over."""
    sample = spectrum.ravel()[:: spectrum.size // _NOISE_VALUES | 1]
    if not sample.any():
        return 0.0
    return noise_level(sample[sample != 0])


def peak_table(spectrum: Singles, axes: Sequence[Axis], threshold: float, deviation: Singles | None) -> "pd.DataFrame":
    """The peaks of either sign above both a share of the tallest and the noise, the tallest first."""
    import pandas as pd

    sizes = abs(spectrum)
    tallest = float(sizes.max())
    peaks = pick(sizes, peak_level(tallest, spectrum_noise(spectrum), threshold))
    positions = peaks.positions[np.argsort(-peaks.heights, kind="stable")]
    if len(spectrum) > 2:  # A top in the first or last trace is the flank of a peak outside the region.
        positions = positions[(positions[:, 0] > 0) & (positions[:, 0] < len(spectrum) - 1)]

    columns = {_column("direct", axes[0]): axes[0].ppm_at(positions[:, 0])}
    for number, axis in enumerate(axes[1:], 1):
        columns[_column(f"t{number}", axis)] = axis.ppm_at(ZERO_FILL * positions[:, number])
    columns["height"] = height_at(spectrum, positions)
    if deviation is not None:
        columns["height_error"] = height_at(deviation, positions)
    return pd.DataFrame(columns, dtype=float)


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    table.to_csv(path, index=False, float_format="%.7g")


def write_sparky_list(path: Path, table: "pd.DataFrame") -> None:
    """Unassigned peaks, with the dimensions in the order of the UCSF file: the direct one last."""
    shifts = [name for name in reversed(table.columns) if name.endswith("_ppm")]
    titles = {name: f"w{number}" for number, name in enumerate(shifts, 1)}
    titles["height"] = "Data Height"
    if "height_error" in table:
        titles["height_error"] = "Note"  # Sparky has no column for it.
    assignment = "-".join("?" * len(shifts))
    lines = [f"{'Assignment':>16}" + "".join(f"{title:>14}" for title in titles.values()), ""]
    for _, peak in table.iterrows():
        cells = [f"{peak[name]:.4f}" for name in shifts]
        cells.append(f"{peak['height']:.6g}")
        if "height_error" in table:
            cells.append(f"+-{peak['height_error']:.3g}")
        lines.append(f"{assignment:>16}" + "".join(f"{cell:>14}" for cell in cells))
    path.write_text("\n".join(lines) + "\n", encoding="ascii")


def _column(dimension: str, axis: Axis) -> str:
    return "_".join(filter(None, [dimension, nucleus_of(axis.nucleus), "ppm"]))
