"""The single values of a spec. Each function reads one as people type it, or raises an error with the remedy."""

import json
import os
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any

from annotated_types import Ge, Gt

from pcsbench._axes import resolve_axis
from pcsbench._errors import PcsbenchError, unknown
from pcsbench._registry import ANALYSES, ParameterError, Params, analysis_options, check_parameters
from pcsbench._values import (
    GridSize,
    axis_name,
    grid_label,
    key_name,
    parse_grid,
    parse_whole,
)
from pcsbench.metrics import Metric, find_metric
from pcsbench.spec._signal_source import SignalSource
from pcsbench.spec._target import Target
from pcsbench.store import MAX_REALIZATIONS, RESERVED

_ONE_LINE = re.compile(r"[^\x00-\x1f\x7f-\x9f\ud800-\udfff]{1,200}")
_NAME_KEYS = ("name", "method", "sampling_method", "kind", "analysis")


def _target_options(
    *,
    standard_error: Annotated[float, Gt(0)],
    max: Annotated[int, Ge(2)],
    min: Annotated[int, Ge(2)] | None = None,
    metric: str = "",
) -> None:
    """The keys of `realizations`, when it asks for a standard error."""


def read_line(what: str, value: Any) -> str:
    text = str(value).strip()
    if not isinstance(value, str | int | float | os.PathLike) or not _ONE_LINE.fullmatch(text):
        raise PcsbenchError(f"{what} must be one line of text, of at most 200 characters")
    return text


def read_choice(kind: str, value: Any, choices: tuple[str, ...]) -> str:
    if (text := str(value).strip().upper()) not in choices:
        raise PcsbenchError(unknown(kind, value, choices))
    return text


def read_grid_size(value: Any, dimensions: int) -> GridSize:
    size = parse_grid(value)
    if isinstance(size, int):
        return size
    if len(size) not in (dimensions - 1, dimensions):
        raise PcsbenchError(
            f"grid_size {grid_label(size)} does not suit dimensions: {dimensions}; for these indirect lengths "
            f"write `dimensions: {min(len(size) + 1, 4)}`"
        )
    if size == size[:1] * dimensions:
        return size[0]
    return size


def read_named(kind: str, value: Any) -> tuple[str, str | None, Params]:
    """The name, label and parameters of `pcs`, `{name: sine, rate: 3}` or `{sine: {rate: 3}}`."""
    if not isinstance(value, Mapping):
        return read_line(kind, value), None, {}
    name_keys: tuple[str, ...] = (*_NAME_KEYS, kind)
    if kind in ("signal", "solver") and "name" in value:  # These may have a parameter called `method` or `kind`.
        name_keys = ("name", kind)
    if len(value) == 1:
        ((only, item),) = value.items()
        if key_name(only) not in name_keys and isinstance(item, Mapping):
            value = {"name": only, **item}
    names = [key for key in value if key_name(key) in name_keys]
    if len(names) != 1:
        raise PcsbenchError(f"this {kind} needs exactly one `name: …`, with its parameters beside it")
    name = read_line(kind, value[names[0]])
    label = None
    params: Params = {}
    for key, item in value.items():
        if key_name(key) == "label" and kind != "analysis":
            label = read_line("label", item)
        elif key_name(key) in ("params", "parameters") and isinstance(item, Mapping):
            params.update(item)
        elif key != names[0]:
            params[key] = item
    return name, label, params


def check_storable(params: Params) -> None:
    try:
        json.dumps(params)
    except TypeError:
        raise PcsbenchError(f"{params} cannot be stored; use numbers, text, switches and lists") from None


def read_metric(value: Any, signals: Collection[SignalSource], *, has_signal: bool) -> tuple[str, Metric]:
    name, label, params = read_named("metric", value)
    metric = find_metric(name, params)
    check_storable(metric.params)
    label = key_name(label or metric.entry.name)
    if not (label.isidentifier() and label.isascii() and label[0] != "_") or axis_name(label) in RESERVED:
        raise ParameterError("label", f"{label!r} cannot label a metric; choose another, of letters, digits and _")
    traits = metric.entry.traits
    if traits.needs_true_spectrum and not (has_signal and all(each.entry.traits.true_spectrum for each in signals)):
        raise PcsbenchError(f"metric {name} needs a signal of spikes; write `signal: spikes`")
    if traits.needs_signal and not has_signal:
        raise PcsbenchError(f"metric {name} needs a signal; write `signal: peaks`")
    if (option := traits.needs_option) and not all(option in each.added for each in signals):
        raise PcsbenchError(f"metric {name} scores added peaks; give every signal an option such as `{option}: 20`")
    return label, metric


def read_realizations(value: Any, metrics: Mapping[str, Metric]) -> int | Target:
    if not isinstance(value, Mapping):
        return parse_whole("realizations", value, 1, MAX_REALIZATIONS)
    if any("%" in str(item) for item in value.values()):
        raise PcsbenchError("realizations: standard_error is in the metric's own units; write it without %")
    given = check_parameters("realizations", value, _target_options)
    usual = next(iter(metrics)) if len(metrics) == 1 else "coherence"
    metric = key_name(given.get("metric") or usual)
    if metrics and metric not in metrics:
        if "metric" not in given:
            raise PcsbenchError(f"realizations: add `metric:` and one of {', '.join(metrics)}")
        raise ParameterError("metric", unknown("metric", metric, metrics))
    least: int = given.get("min") or min(20, given["max"])
    if least > given["max"]:
        raise ParameterError("min", f"realizations: min {least} is above max {given['max']}; lower it")
    return Target(given["standard_error"], metric, least, given["max"])


def read_analysis(value: Any, metrics: Collection[str] | None, axes: Sequence[str] | None) -> Params:
    name, _, given = read_named("analysis", value)
    entry = ANALYSES.get(name)
    params = check_parameters(entry.name, given, entry.function, analysis_options)
    for key, named in params.items():
        if key in ("metric", "against") and metrics is not None:
            for metric in _names(named):
                if metric not in metrics:
                    raise ParameterError(key, f"{entry.name}: {unknown('metric', metric, metrics)}")
        names_axes = key in ("along", "over", "by") or (key == "where" and isinstance(named, Mapping))
        if names_axes and axes is not None:
            for axis in _names(named):
                try:
                    resolve_axis(axis, axes)
                except PcsbenchError as error:
                    raise ParameterError(key, f"{entry.name}: {error}") from None
    check_storable(params)
    return {"name": entry.name, **params}


def _names(one_or_several: str | Collection[str]) -> Collection[str]:
    if isinstance(one_or_several, str):
        return [one_or_several]
    return one_or_several
