"""Axis names, coverages, grids and counts as people type them."""

import math
import numbers
import re
from fractions import Fraction
from typing import Any

from pcsbench._errors import PcsbenchError

AXES = ("sampling_method", "scheme", "approach", "grid_size", "coverage")
MAX_LENGTH = 65_536  # of one dimension
MAX_POINTS = 2**24  # of a grid that has to be built

# A whole number is that many points in every dimension, and a tuple is a shape.
GridSize = int | tuple[int, ...]

_ALIASES = {"method": "sampling_method", "size": "grid_size", "grid": "grid_size", "signal_sparsity": "sparsity"}


def key_name(typed: object) -> str:
    """A key or a metric in lower case, with underscores."""
    return re.sub(r"[\s-]+", "_", str(typed).strip().lower())


def axis_name(typed: object) -> str:
    """The cube's name for an axis, which may be typed as `method`, `size` or `method.rate`."""
    name = re.sub(r"^solver_", "reconstruction_", key_name(typed).replace(".", "_"))
    name = re.sub(r"^sampling_method_", "method_", name)
    return _ALIASES.get(name, name)


def parse_scalar(text: str) -> Any:
    """Unquoted text as a number, a switch or nothing. Dates, times and the like stay text."""
    words = {"": None, "~": None, "null": None, "true": True, "false": False}
    if text.lower() in words:
        return words[text.lower()]
    if re.fullmatch(r"[+-]?\d{1,30}", text):
        return int(text)
    return float(text) if re.fullmatch(r"[+-]?(\d+(?:\.\d*)?|\.\d+)([eE][+-]?\d+)?", text) else text


def parse_coverage(typed: object) -> Fraction:
    """Read 0.25, 25% or 1/4 exactly."""
    text = re.sub(r"\s", "", str(typed))
    if not re.fullmatch(r"[+-]?(\d+/0*[1-9]\d*|(\d+(?:\.\d*)?|\.\d+)([eE][+-]?\d{1,2})?%?)", text[:200]):
        comma = ", with a decimal point" if "," in text else ""
        raise PcsbenchError(f"coverage {text!r} is not a share; write 0.25, 25% or 1/4{comma}")
    share = Fraction(text.rstrip("%")) / (100 if text.endswith("%") else 1)
    if share > 1:
        percent = share <= 100 and not text.endswith("%") and "/" not in text
        remedy = f"write {float(share / 100):g} or {text}%" if percent else "the most is 1, or 100%"
        raise PcsbenchError(f"coverage {text} is above 1; {remedy}")
    if share < Fraction(1, MAX_POINTS * 8):
        raise PcsbenchError(f"coverage {text} samples nothing; write a share above 0, such as 0.25")
    if abs((plain := share.limit_denominator(10**6)) - share) < 2e-15:  # 0.1 + 0.2 means 0.3
        return plain
    # A cube holds the coverage as a float, so 1/3 and 0.3333333333333333 must be the same cell.
    simple = Fraction(float(share)).limit_denominator(MAX_POINTS * 8)
    return simple if float(simple) == float(share) else Fraction(repr(float(share)))


def parse_whole(name: str, typed: object, least: int, most: int) -> int:
    """Read a whole number, which may be written as 1e4, 40.0 or 10_000."""
    try:
        exact = isinstance(typed, numbers.Integral) or str(typed).strip().isdigit()
        number = int(str(typed)) if exact else float(str(typed))
    except ValueError:
        number = math.nan
    if not least <= number <= most or number != int(number):
        raise PcsbenchError(f"{name} {typed} is not allowed; write a whole number from {least} to {most:,}")
    return int(number)


def parse_grid(typed: object, most: int = 4) -> GridSize:
    """Read 40, 48x128 or [48, 128]."""
    parts = list(typed) if isinstance(typed, list | tuple) else re.split(r"[xX×*]", str(typed))
    try:
        shape = tuple(parse_whole("length", part, 1, MAX_LENGTH) for part in parts)
    except PcsbenchError:
        shape = ()
    if not 1 <= len(shape) <= most:
        raise PcsbenchError(
            f"grid {typed} is not allowed; write a length such as 64 or a shape such as 48x128, "
            f"with at most {most} lengths from 1 to the limit of {MAX_LENGTH:,}"
        )
    return shape[0] if len(shape) == 1 else shape


def parse_shape(typed: object) -> tuple[int, ...]:
    """Read the grid of a schedule: the lengths of its one to three indirect dimensions, as 48x128 or 48,128."""
    if isinstance(typed, str) and "," in typed:
        lengths = typed.strip().strip("[]()")
        if re.search(r",0|^\d,\d{3}$", lengths):
            raise PcsbenchError(
                f"grid {typed} may be one length or several; write a length such as 1024, or a shape such as 48x128"
            )
        typed = re.sub(r",\s*", "x", lengths.removesuffix(","))
    size = parse_grid(typed, 3)
    shape = (size,) if isinstance(size, int) else size
    check_points(shape)
    return shape


def check_points(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_POINTS:
        raise PcsbenchError(
            f"grid {grid_label(shape)} has {math.prod(shape):,} points, past the limit of {MAX_POINTS:,}; "
            "use a smaller grid"
        )


def grid_shape(size: GridSize, dimensions: int) -> tuple[int, ...]:
    """The lengths of all dimensions. A direct one that is not given gets 4, which stands for any from 3 up."""
    return (size,) * dimensions if isinstance(size, int) else (*size, 4)[:dimensions]


def unit_shape(size: GridSize, dimensions: int, approach: str) -> tuple[int, ...]:
    """The grid on which an approach draws: of pixels (A1), indels (A2) or planes (A3)."""
    return grid_shape(size, dimensions)[: {"A1": dimensions, "A2": dimensions - 1, "A3": 1}[approach]]


def grid_label(size: GridSize) -> str:
    return str(size) if isinstance(size, int) else "x".join(map(str, size))


def parse_seed(typed: object) -> int:
    return parse_whole("seed", typed, 0, 2**63 - 1)
