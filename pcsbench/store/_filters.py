"""Filters as people type them, and the places on one axis that each keeps."""

import math
import operator
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pcsbench._arrays import Floats
from pcsbench._axes import label_text
from pcsbench._errors import PcsbenchError, unknown
from pcsbench._values import grid_label, key_name, parse_coverage, parse_grid, parse_scalar, parse_whole

Where = Mapping[str, Any] | str | list[str] | tuple[str, ...] | None

_SHOWN_DIGITS = 1e-5  # A table shows 1/3 as 0.333333, so that has to find it.
_SIGN = r"<=|>=|!=|==|=|<|>"
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Condition(NamedTuple):
    """A label has to stand to `value` as `sign` says."""

    sign: str
    value: Any


def read_texts(texts: list[str]) -> Iterator[tuple[str, Any]]:
    """The axis as it was typed, and what is wanted of it, from texts such as `size>=24` and `16<=size<64`."""
    for text in texts:
        if not isinstance(text, str):
            raise PcsbenchError(f"filter {text!r}: write it as text, such as 'size>=24'")
        plain = text.replace("≤", "<=").replace("≥", ">=").strip()
        if found := re.fullmatch(r"([^<>=!]+)([<>]=?)([^<>=!,]+)([<>]=?)([^<>=!]+)", plain):
            low, first, axis, second, high = found.groups()
            yield axis, [Condition(_MIRRORED[first], low.strip()), Condition(second, high.strip())]
        elif found := re.fullmatch(rf"([^<>=!]+)((?>{_SIGN}))\s*(\S.*)", plain):
            axis, sign, value = found.groups()
            yield axis, Typed(sign, value)
        else:
            raise PcsbenchError(
                f"filter {text!r}: write it as NAME=VALUE, or as a range such as 'size>=24', in quotes for the shell"
            )


class Typed(NamedTuple):
    """All that follows the name of an axis in a text. It may list several values, with commas between them."""

    sign: str
    text: str


def kept_places(axis: str, labels: pd.Index, wanted: list[Any]) -> NDArray[np.intp]:
    """The places of the values that are named, in that order, or else of all; less those that fail a comparison."""
    conditions = [condition for each in wanted for condition in _conditions(axis, labels, each)]
    named = [_place(axis, labels, value) for sign, value in conditions if sign == "="]
    comparisons = [condition for condition in conditions if condition.sign != "="]
    places = np.array(list(dict.fromkeys(named)), np.intp)
    if not named:
        places = np.arange(len(labels))
    for sign, value in comparisons:
        if sign == "!=":
            places = places[places != _place(axis, labels, value)]
        else:
            places = places[_holds(axis, labels[places], sign, value)]
    if not len(places):
        asked = " and ".join(f"{sign} {value}" for sign, value in comparisons)
        raise PcsbenchError(f"no chosen value of {axis} is {asked}; it has {_listed(labels)}")
    return places


def _conditions(axis: str, labels: pd.Index, wanted: Any) -> list[Condition]:
    if isinstance(wanted, Condition):
        return [wanted]
    if isinstance(wanted, Typed):
        return _typed_conditions(labels, wanted)
    if isinstance(wanted, slice):
        if wanted.step is not None:
            raise PcsbenchError(f"{axis}: a slice takes no step; list the values instead")
        ends = [Condition(">=", wanted.start), Condition("<=", wanted.stop)]
        return [end for end in ends if end.value is not None]
    if isinstance(wanted, str) and not _is_label(labels, wanted):
        plain = wanted.replace("≤", "<=").replace("≥", ">=").strip()
        if found := re.fullmatch(r"([<>]=?|!=)\s*(\S.*)", plain):
            return _typed_conditions(labels, Typed(*found.groups()))
    if isinstance(wanted, tuple) and (axis == "grid_size" or _is_label(labels, label_text(wanted))):
        return [Condition("=", wanted)]
    if isinstance(wanted, list | tuple | range | set | np.ndarray | pd.Index | pd.Series):
        if not len(wanted):
            raise PcsbenchError(f"{axis}: the list of values is empty; choose from {_listed(labels)}")
        found_in_items = []
        for item in wanted:
            is_one_value = isinstance(item, list | tuple) and not isinstance(item, Condition | Typed)
            found_in_items += [Condition("=", item)] if is_one_value else _conditions(axis, labels, item)
        return found_in_items
    return [Condition("=", wanted)]


def _typed_conditions(labels: pd.Index, typed: Typed) -> list[Condition]:
    """A value without a sign of its own has the one before it, as in `method!=nus,pcs`."""
    sign = typed.sign.replace("==", "=")
    if _is_label(labels, typed.text):  # A label may have a comma or a sign in it.
        return [Condition(sign, typed.text)]
    if sign == "=" and re.match("[<>](?!=)", typed.text) and not _is_label(labels, typed.text.split(",")[0]):
        raise PcsbenchError(f"filter ={typed.text}: write >= or <= in that order, or > or < alone")
    if re.search(rf"(?:[,&;]|\sand\s)\s*[A-Za-z][\w.]*\s*(?:{_SIGN})", typed.text) and not _names_labels(labels, typed):
        raise PcsbenchError(
            f"filter {sign}{typed.text}: one filter takes one axis; give --where for each, or `where` a list of them"
        )
    conditions = []
    for part in re.findall(r"(?:\[[^\]]*\]|[^,])+", typed.text):
        value = part.strip()
        found = re.fullmatch(r"([<>]=?|!=)\s*(\S.*)", value)
        if found and not _is_label(labels, value):
            sign, value = found.groups()
        if value:
            conditions.append(Condition(sign, value))
    return conditions or [Condition(sign, typed.text)]


def _names_labels(labels: pd.Index, typed: Typed) -> bool:
    return all(_is_label(labels, part.strip()) for part in typed.text.split(","))


def _is_label(labels: pd.Index, text: str) -> bool:
    return labels.dtype.kind not in "iuf" and text in labels


def _place(axis: str, labels: pd.Index, value: Any) -> int:
    if axis == "realization":
        realization = parse_whole("realization", value, 0, int(labels.max()))
        if len(places := np.flatnonzero(labels == realization)):
            return int(places[0])
    elif axis != "grid_size" and labels.dtype.kind in "iuf":
        number = float(parse_coverage(value)) if axis == "coverage" else _parsed(value)
        if isinstance(number, int | float):
            distances = abs(labels.to_numpy() - number)
            if distances.min() <= (_SHOWN_DIGITS * abs(number) if labels.dtype.kind == "f" else 0):
                return int(distances.argmin())
    else:
        texts = [grid_label(parse_grid(value))] if axis == "grid_size" else [str(value), label_text(_parsed(value))]
        for fold in (str.strip, key_name):
            folded = [fold(str(label)) for label in labels]
            if found := [folded.index(fold(text)) for text in texts if fold(text) in folded]:
                return found[0]
    raise PcsbenchError(unknown(axis, value, map(label_text, labels[:100].tolist())))


def _holds(axis: str, labels: pd.Index, sign: str, value: Any) -> NDArray[np.bool_]:
    """A label that is no number lies in no range."""
    numbers = _numbers(axis, labels)
    if len(labels) and np.isnan(numbers).all():
        raise PcsbenchError(f"{axis} has no order, so `{sign}` does not apply; name some of {_listed(labels)}")
    bound = _number(axis, value)
    if math.isnan(bound):
        raise PcsbenchError(f"{axis} {sign} {value}: the bound is not a number; write it as in 'size>=24'")
    tolerance = _SHOWN_DIGITS if labels.dtype.kind == "f" else 1e-12
    distances = abs(numbers - bound)
    nearest = distances == np.fmin.reduce(distances, initial=math.inf)
    numbers = np.where(nearest & (distances <= tolerance * abs(bound)) & math.isfinite(bound), bound, numbers)
    return _ORDERS[sign](numbers, bound)


def _numbers(axis: str, labels: pd.Index) -> Floats:
    if labels.dtype.kind in "iuf":
        return labels.to_numpy(float)
    return np.array([_number(axis, label) for label in labels], float)


def _number(axis: str, value: Any) -> float:
    """What a label or a bound counts as, or NaN. A shape counts as the geometric mean of its lengths."""
    parsed = _parsed(value)
    is_number = isinstance(parsed, int | float) and not isinstance(parsed, bool)
    if axis == "coverage" and not (is_number and 0 <= parsed <= 1):
        return float(parse_coverage(value))
    if is_number:
        return float(parsed)
    if axis == "grid_size":
        lengths = np.atleast_1d(parse_grid(value)).tolist()
        return math.prod(lengths) ** (1 / len(lengths))
    return math.nan


def _listed(labels: pd.Index) -> str:
    return ", ".join(map(label_text, labels[:20].tolist())) + ", …" * (len(labels) > 20)


def _parsed(value: Any) -> Any:
    """Text as a spec would read it: a number, a share in percent, a switch or a list of those."""
    if isinstance(value, np.generic):
        value = value.item()
    if not isinstance(value, str):
        return value
    text = value.strip()
    if text.startswith("[") and text.endswith("]"):
        return [_parsed(part) for part in text[1:-1].split(",")]
    parsed = parse_scalar(text.removesuffix("%").strip())
    if text.endswith("%") and isinstance(parsed, int | float):
        return parsed / 100
    return parsed
