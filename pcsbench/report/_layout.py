"""What every figure takes, in a spec and in Python: its size, its labels and its limits."""

import functools
import inspect
import re
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, TypeVar

from annotated_types import Ge, Le
from pydantic import AfterValidator, BeforeValidator

from pcsbench._axes import label_text

Function = TypeVar("Function", bound=Callable[..., Any])

_MILLIMETRES = {"": 1, "mm": 1, "cm": 10, "in": 25.4}
_COLUMNS = {"1": 85, "one": 85, "single": 85, "2": 180, "two": 180, "double": 180}
_SMALLEST = 30
_LARGEST = 600


def _millimetres(typed: Any) -> float:
    text = str(typed).strip().lower()
    if (columns := re.fullmatch(r"(\w+?)[-_ ]?col(?:umn)?s?", text)) and columns[1] in _COLUMNS:
        return _COLUMNS[columns[1]]
    if length := re.fullmatch(r"(\d+\.?\d*) ?(mm|cm|in|)", text):
        millimetres = float(length[1]) * _MILLIMETRES[length[2]]
        if _SMALLEST <= millimetres <= _LARGEST:
            return millimetres
    raise ValueError(f"write `1 column`, `2 columns`, or a length from {_SMALLEST}mm to {_LARGEST}mm")


def _pair(typed: Any) -> Any:
    if isinstance(typed, str) or not hasattr(typed, "__len__") or len(typed) != 2:
        raise ValueError("give two ends, as in [0, 0.5], or [0, null] to leave one open")
    return tuple(typed)


def _distinct(limits: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    if limits[0] is not None and limits[0] == limits[1]:
        raise ValueError("its two ends must differ")
    return limits


def _keys_as_text(typed: Any) -> dict[str, str]:
    if not isinstance(typed, Mapping):
        raise ValueError("give the words for each name, as in {nus: uniform random}")
    return {label_text(key): label_text(words) for key, words in typed.items()}


Length = Annotated[float, BeforeValidator(_millimetres)]
Limits = Annotated[tuple[float | None, float | None], BeforeValidator(_pair), AfterValidator(_distinct)]
Texts = str | tuple[str, ...]  # one for all panels, or one for each


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The lengths are in millimetres. `pcsbench.plot` describes each attribute."""

    width: Length | None = None
    height: Length | None = None
    panels_across: Annotated[int, Ge(1), Le(8)] | None = None
    title: Texts | None = None
    xlabel: Texts | None = None
    ylabel: Texts | None = None
    xlim: Limits | None = None
    ylim: Limits | None = None
    labels: Annotated[dict[str, str], BeforeValidator(_keys_as_text)] | None = None
    legend: bool = True


LAYOUT_KEYS = tuple(field.name for field in fields(Layout))


def takes_layout(function: Function) -> Function:
    """Name the attributes of a Layout in the place of a function's `**layout`, so that a spec checks them."""

    @functools.wraps(function)
    def with_layout(*arguments: Any, **options: Any) -> Any:
        return function(*arguments, **options)

    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    added = inspect.signature(Layout).parameters.values()
    with_layout.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
    with_layout.__annotations__ = function.__annotations__ | typing.get_type_hints(Layout, include_extras=True)
    return typing.cast(Function, with_layout)
