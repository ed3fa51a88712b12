"""Draw a schedule of each sampling method for the manual. `make pictures` runs this."""

import io
import math
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image, PngImagePlugin

import pcsbench

FOLDER = Path(__file__).parents[1] / "figures"
UNITS = [
    *("nus", "exponential", "gaussian", "sine", "deterministic-exponential"),
    *("poisson-gap", "sine-gap", "sine-burst", "hyberts", "truncated"),
    *("quantile", "qsched", "qsched-hsqc", "constant-offset", "random-offset"),
]
READS = {"nus": {}, "pcs": {}, "fcpcs": {"reads": 2}, "rpd": {}}
_COLUMNS = 5


def units() -> Figure:
    figure = Figure(figsize=(9, 6.6), layout="constrained")
    panels = figure.subfigures(math.ceil(len(UNITS) / _COLUMNS), _COLUMNS, hspace=0.04).flat
    for panel, method in zip(panels, UNITS, strict=False):
        plane, line = panel.subplots(2, height_ratios=[9, 1])
        plane.set_title(method, fontsize=9)
        _show(plane, pcsbench.draw(method, (32, 32), "25%"))
        _show(line, pcsbench.draw(method, 64, "25%")[:, np.newaxis])
    return figure


def reads() -> Figure:
    figure = Figure(figsize=(9, 2.3), layout="constrained")
    panels = figure.subplots(1, len(READS))
    for axes, (method, params) in zip(panels, READS.items(), strict=True):
        axes.set_title(" ".join([method, *(f"{key}={value}" for key, value in params.items())]), fontsize=10)
        _show(axes, pcsbench.draw(method, (16, 16), "25%", **params))
    key = figure.colorbar(panels[0].images[0], ax=panels, label="reads at the indel", pad=0.02, aspect=12)
    key.set_ticks(range(5))
    return figure


def _show(axes: Axes, mask: np.ndarray) -> None:
    """With t1 across and t2 up. An indel is black if it has all its components."""
    quarters = 4 * mask.mean(axis=-1).T
    greys = colormaps["binary"].resampled(5)
    axes.imshow(quarters, cmap=greys, vmin=-0.5, vmax=4.5, origin="lower", aspect="auto", interpolation="nearest")
    axes.set(xticks=[], yticks=[])


def save(figure: Figure, name: str, methods: list[str]) -> None:
    """With few colours, which keeps the file small, and the names of its methods, which a test reads."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=130)
    text = PngImagePlugin.PngInfo()
    text.add_text("Methods", " ".join(methods))
    Image.open(drawn).convert("RGB").quantize(32).save(FOLDER / name, optimize=True, pnginfo=text)


if __name__ == "__main__":
    save(units(), "methods.png", UNITS)
    save(reads(), "reads.png", list(READS))
