"""Frequencies and times as spectroscopists type them, with one value for each indirect axis."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pcsbench._errors import PcsbenchError

PerAxis = float | str | Sequence[float | str]

_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?)\s*([^\W\d]*)")


@dataclass(frozen=True)
class Kind:
    """The factor of each unit, and the limits in the unit whose factor is 1. The unit "" allows a bare number."""

    units: dict[str, float]
    example: str
    least: float
    most: float


SWEEP_WIDTH = Kind({"Hz": 1, "kHz": 1e3, "": 1}, "2000Hz", 1, 1e8)
FREQUENCY = Kind({"Hz": 1, "kHz": 1e3, "": 1}, "35Hz", 0, 1e6)
TIME = Kind({"s": 1, "sec": 1, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "μs": 1e-6}, "40ms", 1e-6, 1e3)
DECAY = Kind({"": 1}, "1.6", 0, 100)


def quantities(name: str, typed: PerAxis | None, kind: Kind) -> tuple[float, ...]:
    """Read "2kHz,1500Hz", or a list. A number that is not text is in Hz or in seconds. None gives no values."""
    if kind is SWEEP_WIDTH and re.fullmatch(r"\d{1,2},\d{3}\s*(hz)?", str(typed).strip().casefold()):
        raise PcsbenchError(f"{name} {typed}: a comma separates the axes; write {str(typed).replace(',', '')}")
    parts = split_values(typed)
    read = [_quantity(name, part, kind) for part in parts]
    bare = [value for value, unit in read if value and not unit]
    if isinstance(typed, str) and bare and any(unit for _, unit in read):  # 2,5kHz and 2,000Hz are one value each
        raise PcsbenchError(
            f"{name} {typed}: a comma separates the axes; give each value its unit, and use a decimal point"
        )
    return tuple(value for value, _ in read)


def split_values(typed: object) -> list[object]:
    """The items of a list, or of text with commas."""
    if isinstance(typed, str):
        return list(re.split(r"[,;]", typed.strip().strip("[]()")))
    return [] if typed is None else list(typed) if isinstance(typed, Iterable) else [typed]


def _quantity(name: str, typed: object, kind: Kind) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(str(typed).strip().casefold())
    number, unit = (float(match[1]), match[2]) if match else (math.nan, "")
    factors = {key.casefold(): factor for key, factor in kind.units.items()}
    if not isinstance(typed, str):
        factors[""] = 1
    if unit == "ppm":
        raise PcsbenchError(f"{name} {typed}: give it in Hz, which is the ppm times the nucleus's frequency in MHz")
    if kind is DECAY and unit in TIME.units:
        raise PcsbenchError(f"{name} {typed}: that is the grid's length over T2, with no unit; use --t2 and --sw")
    if kind is TIME and number == 0:
        raise PcsbenchError(f"{name} {typed} is not allowed; name an axis that does not decay in --constant-time")
    if not match or unit not in factors:
        problem = "has no unit" if match and not unit else "is not understood"
        raise PcsbenchError(f"{name} {str(typed)!r} {problem}; write it like {kind.example}, with commas between axes")
    if not kind.least <= number * factors[unit] <= kind.most:
        limits = f"{kind.least:g} to {kind.most:g} {next(iter(kind.units))}".strip()
        raise PcsbenchError(f"{name} {typed} is not allowed; give a value from {limits}, such as {kind.example}")
    return number * factors[unit], unit


def on_axes(name: str, values: tuple[float, ...], ndim: int) -> tuple[float, ...]:
    """One value for each of `ndim` axes, from a single value or a full list."""
    if len(values) not in (0, 1, ndim):
        raise PcsbenchError(
            f"{name} has {len(values)} values for {ndim} indirect dimension(s); give one value, or one for each"
        )
    return values * ndim if len(values) == 1 else values


def sweep_widths(sw: PerAxis | None, ndim: int) -> tuple[float, ...]:
    """In Hz, for each of `ndim` axes, or none."""
    return on_axes("sw", quantities("sw", sw, SWEEP_WIDTH), ndim)


def milliseconds(seconds: float) -> str:
    return f"{float(f'{seconds * 1e3:.3g}'):g} ms"
