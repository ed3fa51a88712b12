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
    takes_ppm: bool = False


_HERTZ: dict[str, float] = {"Hz": 1, "kHz": 1e3, "": 1}
_SECONDS: dict[str, float] = {"s": 1, "sec": 1, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "μs": 1e-6}
_LONG: dict[str, float] = {
    **dict.fromkeys(("s", "sec"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86_400),
}

SWEEP_WIDTH = Kind(_HERTZ, "2000Hz", 1, 1e8, takes_ppm=True)
LINEWIDTH = Kind(_HERTZ, "8Hz", 0, 1e6, takes_ppm=True)
COUPLING = Kind(_HERTZ, "35Hz", 0, 1e6)
FIELD = Kind({"MHz": 1, "GHz": 1e3, "": 1}, "600MHz", 0.01, 1e4)
T2 = Kind(_SECONDS, "40ms", 1e-6, 1e3)
DELAY = Kind(_SECONDS, "1.2s", 0, 1e3)
DECAY = Kind({"": 1}, "1.6", 0, 100)
_DURATION = Kind(_LONG, "8h", 0, 1e9)


def quantities(name: str, typed: PerAxis | None, kind: Kind, mhz: Sequence[float] = ()) -> tuple[float, ...]:
    """Read "2kHz,1500Hz", or a list. A number that is not text is in Hz or in seconds. None gives no values.

    Values in ppm need the frequency of each axis in `mhz`.
    """
    if kind is SWEEP_WIDTH and re.fullmatch(r"\d{1,2},\d{3}\s*(hz)?", str(typed).strip().casefold()):
        raise PcsbenchError(f"{name} {typed}: a comma separates the axes; write {str(typed).replace(',', '')}")
    parts = split_values(typed)
    if len(parts) == 1 and str(parts[0]).strip().casefold().endswith("ppm"):
        parts *= max(len(mhz), 1)
    frequencies: Sequence[float | None] = [None] * len(parts)
    if len(mhz) in (1, len(parts)):
        frequencies = on_axes("mhz", tuple(mhz), len(parts))
    elif mhz and kind.takes_ppm and "ppm" in str(parts).casefold():
        raise PcsbenchError(f"{name} {typed}: {nuclei_misfit(len(mhz), len(parts))}")
    read = [_quantity(name, part, kind, frequency) for part, frequency in zip(parts, frequencies, strict=True)]
    bare = [value for value, unit in read if 0 < value < math.inf and not unit]
    if isinstance(typed, str) and bare and any(unit for _, unit in read):  # 2,5kHz and 2,000Hz are one value each
        raise PcsbenchError(
            f"{name} {typed}: a comma separates the axes; give each value its unit, and use a decimal point"
        )
    return tuple(value for value, _ in read)


def quantity(name: str, typed: float | str, kind: Kind) -> float:
    return _quantity(name, typed, kind)[0]


def parse_duration(name: str, typed: float | str) -> float:
    """Seconds from "8h", "90min", "1h30" or "1h 30min". A number that is not text is in seconds."""
    if not isinstance(typed, str):
        return quantity(name, typed, _DURATION)
    text = typed.strip()
    if re.fullmatch(r"\d+\s*h\s*[0-5]\d", text, re.IGNORECASE):
        text += "min"
    return sum(quantity(name, part, _DURATION) for part in re.split(r"(?<=[a-zA-Z])\s*(?=\d)", text))


def split_values(typed: object) -> list[object]:
    """The items of a list, or of text with commas."""
    if isinstance(typed, str):
        return list(re.split(r"[,;]", typed.strip().strip("[]()")))
    if typed is None:
        return []
    if isinstance(typed, Iterable):
        return list(typed)
    return [typed]


def nuclei_misfit(named: int, ndim: int) -> str:
    return f"{named} nucleus name(s) for {ndim} indirect dimension(s); name one for each, and not the direct one"


def _quantity(name: str, typed: object, kind: Kind, mhz: float | None = None) -> tuple[float, str]:
    """The value in the kind's own unit, and the unit that it was typed in."""
    text = str(typed).strip().casefold()
    if kind is T2 and text in ("inf", "infinity", "∞"):
        return math.inf, ""
    match = _QUANTITY.fullmatch(text)
    number = float(match[1]) if match else math.nan
    unit = match[2] if match else ""
    factors = {key.casefold(): factor for key, factor in kind.units.items()}
    if not isinstance(typed, str):
        factors[""] = 1
    if unit == "ppm" and kind.takes_ppm:
        if mhz is None:
            raise PcsbenchError(
                f"{name} {typed}: ppm needs the frequency of each axis; add --field and --nuclei, such as 600MHz and "
                "15N, or --experiment, or give it in Hz"
            )
        factors[unit] = mhz
    if kind is DECAY and unit in _SECONDS:
        raise PcsbenchError(f"{name} {typed}: that is the grid's length over T2, with no unit; use --t2 and --sw")
    if kind is T2 and number == 0:
        raise PcsbenchError(
            f"{name} {typed} is not allowed; write inf for an axis that does not decay, or name it in --constant-time"
        )
    if not match or unit not in factors:
        problem = "is not understood"
        if match and not unit:
            problem = "has no unit"
        remedy = f"write it like {kind.example}"
        if kind not in (FIELD, DELAY, _DURATION):
            remedy += ", with commas between axes"
        raise PcsbenchError(f"{name} {str(typed)!r} {problem}; {remedy}")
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


def duration_text(seconds: float) -> str:
    """A measuring time, to the minute."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours >= 48:
        return f"{seconds / 86_400:.1f} days"
    if not hours:
        return f"{minutes} min"
    return f"{hours} h {minutes:02} min"
