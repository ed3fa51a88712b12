"""States-TPPI that a conversion did not record. Left as it is, it shifts the axis by half its width."""

from dataclasses import replace

import numpy as np

from pcsbench.consoles import ABSENT, Quadrature
from pcsbench.spectrum._data import Data

_AT_THE_EDGES = -0.25  # the correlation of neighbouring increments below which a spectrum looks shifted by half


def alternate(data: Data, dimension: int) -> None:
    """Negate every second increment, in place."""
    data.samples[...] *= (1 - 2 * (data.schedule.points[:, dimension] % 2))[:, None]


def neighbour_correlation(data: Data, dimension: int) -> float:
    """Of each increment with the next: 1 for peaks at the carrier, and -1 for peaks at the edges."""
    points = data.schedule.points
    place = np.full(data.grid, ABSENT)
    place[tuple(points.T)] = np.arange(len(points))
    along = np.moveaxis(place, dimension, 0)
    pairs = np.stack([along[:-1].ravel(), along[1:].ravel()])
    first, second = pairs[:, (pairs != ABSENT).all(axis=0)]
    product = sum(np.vdot(trace[:, first].astype(float), trace[:, second]) for trace in data.samples)
    power = sum(np.square(trace[:, first], dtype=float).sum() for trace in data.samples)
    if not power:
        return 0.0
    return float(product / power)


def settle_alternation(data: Data, *, was_processed: bool) -> Data:
    """Alternate converted data in place where the console's files say so, and note where else it may be needed.

    Data that `was_processed` since its conversion may have been alternated already, so there the peaks must agree.
    """
    modes = list(data.modes)
    notes = list(data.notes)
    for dimension, mode in enumerate(data.modes):
        if mode.alternating or not mode.typed.startswith("auto"):
            continue
        name = f"t{dimension + 1} ({data.axes[dimension + 1].nucleus})"
        correlation = neighbour_correlation(data, dimension)
        remedy = f"if that is wrong, give quadrature {_with_states_tppi(data.modes, dimension)}"
        if mode.alternation_in and (correlation < 0 or not was_processed):
            alternate(data, dimension)
            modes[dimension] = replace(mode, alternating=True)
            notes.append(f"{name} is taken as States-TPPI, as {mode.alternation_in} says, although the header does not")
        elif mode.alternation_in:
            notes.append(
                f"{mode.alternation_in} says States-TPPI, which seems to be undone in {name} already; {remedy}"
            )
        elif correlation < _AT_THE_EDGES:
            notes.append(f"the peaks of {name} lie at its edges; {remedy}")
    return replace(data, modes=tuple(modes), notes=tuple(notes))


def _with_states_tppi(modes: tuple[Quadrature, ...], dimension: int) -> str:
    entries = [mode.typed for mode in modes]
    entries[dimension] = "states-tppi-reversed" if modes[dimension].reversed else "states-tppi"
    return ",".join(entries)
