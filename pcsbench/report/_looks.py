"""The colour, marker and dash of each series. A method has the same ones in every figure.

Within a cube every method has a marker of its own, so a figure stays readable in grey.
"""

import json
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from pcsbench._axes import METHOD
from pcsbench.store import find_axis, member_attrs

# Okabe and Ito's colour-blind-safe palette without its yellow, and then five of Paul Tol's muted colours.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#332288", "#44AA99", "#777777"),
)
# For a method with partial components: its own colour, darker. Black turns grey instead.
_SHADES = (
    *("#003F62", "#753400", "#00573F", "#70435C", "#7F5700", "#2F6380", "#888888"),
    *("#4B132F", "#54541C", "#1C134B", "#255E54", "#414141"),
)
DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^DvPX<>p*hd+x1H8"
_HARD_TO_TELL = "phH8*d1"  # from a circle or from each other, in print

# The place of a method is the number of its look. Those that are most often compared come first.
_METHODS = (
    *("nus", "pcs", "fcpcs", "rpd", "exponential", "poisson-gap", "hyberts", "sine-gap", "sine-burst", "quantile"),
    *("design", "truncated", "deterministic-exponential", "gaussian", "sine", "random-offset"),
    *("constant-offset", "qsched", "qsched-hsqc"),
)
_LOOKS = len(COLOURS) * len(_MARKERS)


@dataclass(frozen=True)
class Look:
    """How a series is drawn, in matplotlib's terms. `fill` is its marker's fillstyle."""

    colour: str
    marker: str
    dash: str = "-"
    fill: str = "full"

    def style(self, **changes: Any) -> dict[str, Any]:
        """Keywords for a line. If the caller's rcParams have colours of their own, those stand in for ours."""
        import matplotlib

        colour = self.colour
        ours = (*COLOURS, *_SHADES)
        cycle = matplotlib.rcParams["axes.prop_cycle"]
        if colour in ours and "color" in cycle.keys and cycle != matplotlib.rcParamsDefault["axes.prop_cycle"]:
            palette = cycle.by_key()["color"]
            colour = palette[ours.index(colour) % len(palette)]
        return {"color": colour, "marker": self.marker, "linestyle": self.dash, "fillstyle": self.fill, **changes}

    def in_cube(self, number: int) -> "Look":
        """The same series in the second or a later one of several cubes: another dash, and another fill."""
        if number == 0:
            return self
        fills = ("none", "top", "bottom") if self.fill == "full" else ("right", "top", "bottom")
        return replace(self, dash=DASHES[number % len(DASHES)], fill=fills[(number - 1) % len(fills)])


def numbered_look(number: int) -> Look:
    """The look of the series at that place in a list."""
    dash = DASHES[number // len(_MARKERS) % len(DASHES)]
    return Look(COLOURS[number % len(COLOURS)], _MARKERS[number % len(_MARKERS)], dash)


def look(number: int, **changes: Any) -> dict[str, Any]:
    """Keywords for the line of the series at that place in a list."""
    return numbered_look(number).style(**changes)


def looks(cube: xr.Dataset, axis: str) -> dict[Any, Look]:
    """The look of each value of an axis. That of a method does not depend on what is selected."""
    axis = find_axis(cube, axis)
    values = cube[axis].values.tolist()
    if axis != METHOD:
        return {value: numbered_look(number) for number, value in enumerate(values)}
    found = method_looks([*_swept_methods(cube), *values])
    return {value: found[value] for value in values}


def _swept_methods(cube: xr.Dataset) -> list[str]:
    """The label of every method in the cube's spec, including those that were selected away."""
    specs = [json.loads(attrs["spec"]) for attrs in member_attrs(cube).values() if "spec" in attrs]
    return [method["label"] for spec in specs for method in spec["sweep"][METHOD]]


def method_looks(labels: Iterable[str]) -> dict[str, Look]:
    """A built-in method has a fixed look, and its partial-component form is darker, dashed and half filled.

    Any other label gets the look that its checksum points at, or the next one that differs from those in use.
    """
    labels = list(dict.fromkeys(labels))
    bases = {label: label.partition("+")[0] for label in labels}
    by_base = {base: numbered_look(_METHODS.index(base)) for base in bases.values() if base in _METHODS}
    for base in sorted(set(bases.values()) - set(by_base)):
        by_base[base] = _unused_look(zlib.crc32(base.encode()), list(by_base.values()))

    found = {}
    for label, base in bases.items():
        found[label] = by_base[base]
        if label != base:
            fill = {"fcpcs": "top", "rpd": "bottom"}.get(label.partition("+")[2], "left")
            found[label] = Look(_SHADES[COLOURS.index(by_base[base].colour)], by_base[base].marker, "--", fill)
    return found


def _unused_look(start: int, used: list[Look]) -> Look:
    """The first look from `start` on whose marker, and then whose colour, are the least used."""

    def uses(candidate: Look) -> tuple[int, bool, int]:
        markers = sum(other.marker == candidate.marker for other in used)
        colours = sum(other.colour == candidate.colour for other in used)
        return markers, candidate.marker in _HARD_TO_TELL, colours

    places = (divmod((start + step) % _LOOKS, len(_MARKERS)) for step in range(_LOOKS))
    return min((Look(COLOURS[colour], _MARKERS[marker]) for colour, marker in places), key=uses)
