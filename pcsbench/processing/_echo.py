"""Give a solver's virtual echo the phases of the spectrum."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from pcsbench.solvers import Solver
from pcsbench.spectrum import Phase

_KEYS = ("echo_phase", "echo_delay")
_SNAP = 5  # A phase within so many degrees of a multiple of 90 is taken as that, so that half points are mirrored.
_SLACK = 30  # in degrees of first-order phase, around those of no delay and of half a dwell


def open_keys(solver: Solver, chosen: Collection[str]) -> list[str]:
    """The parameters of the echo, if there is one, that are not among those `chosen` by the user."""
    taken = solver.entry.own(dict.fromkeys(_KEYS))
    return [key for key in taken if key not in chosen] if solver.params.get("virtual_echo") else []


def without_echo(solver: Solver) -> Solver:
    return replace(solver, params={**solver.params, "virtual_echo": False})


def with_phases(solver: Solver, keys: Sequence[str], phases: Sequence[Phase]) -> tuple[Solver, list[str]]:
    """Set `keys` from the indirect `phases`, and say so.

    Peaks of phase φ whose first point is δ dwells late are corrected by p0 = -φ - 180·δ and p1 = 360·δ.
    """
    angles, delays, notes = list[float](), list[float](), []
    for number, (p0, p1) in enumerate(phases, 1):
        angle, delay = -(p0 + p1 / 2), 0.5 if p1 > 90 else 0.0
        usual = 90 * round(angle / 90)
        angles.append(float(90 - (90 - (usual if abs(angle - usual) <= _SNAP else round(angle))) % 180))
        delays.append(delay)
        if abs(p1 - 360 * delay) > _SLACK:
            notes.append(
                f"t{number} has a first-order phase of {p1:.0f}°, but the virtual echo holds only for 0 or 180°; "
                "leave it out, or give the right phases"
            )
    values = {key: tuple(each) for key, each in zip(_KEYS, (angles, delays), strict=True) if key in keys}
    typed = " and ".join(f"{key}={','.join(f'{value:g}' for value in each)}" for key, each in values.items())
    notes.insert(0, f"the virtual echo takes {typed} from the phases")
    return replace(solver, params={**solver.params, **values}), notes
