"""Check a spec as a whole, as people type it, before any work starts."""

import json
import math
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from annotated_types import Ge, Gt

from pcsbench._errors import PcsbenchError, unknown
from pcsbench._plugins import load_plugin
from pcsbench._registry import ANALYSES, SIGNALS, ParameterError, Params, analysis_options, check_parameters, parameters
from pcsbench._values import (
    AXES,
    MAX_POINTS,
    OPTIONAL_AXIS,
    GridSize,
    axis_name,
    grid_label,
    key_name,
    parse_coverage,
    parse_grid,
    parse_seed,
    parse_whole,
)
from pcsbench._yaml import Document, Place, as_list, read_yaml
from pcsbench.metrics._trial import DEFAULT_METRICS, Metric, find_metric
from pcsbench.recovery._recovery import settings
from pcsbench.sampling._design import APPROACHES, SCHEMES
from pcsbench.sampling._method import Method, find_method
from pcsbench.store._layout import MAX_METRICS, MAX_REALIZATIONS, RESERVED, check_size
from pcsbench.sweep._plan import check_grid, plan_cells
from pcsbench.sweep._signal import SignalSource
from pcsbench.sweep._spec import Spec, Target

T = TypeVar("T")
Section = dict[str, tuple[Place, Any]]

_KEYS = (
    *("name", "seed", "realizations", "dimensions", "sweep", "metrics"),
    *("signal", "reconstruction", "analyses", "plugins"),
)
_EXAMPLES = {
    "realizations": "100",
    "sweep": "{method: nus, size: 40, coverage: 25%}",
    "sampling_method": "[nus, pcs]",
    "grid_size": "[40, 60]",
    "coverage": "[0.25, 0.5]",
}
_ONE_LINE = re.compile(r"[^\x00-\x1f\x7f-\x9f\ud800-\udfff]{1,200}")
_NAME_KEYS = ("name", "method", "sampling_method", "kind", "analysis")


def load_spec(source: str | os.PathLike[str] | Mapping[str, Any] | Spec) -> Spec:
    """Read and check a spec from a YAML file or a dict. docs/specs.md is the reference.

    Plugins that the spec names are run. Paths in it are relative to its file.

    Raises
    ------
    PcsbenchError
        With the file, the line and the remedy of every problem.
    """
    if isinstance(source, Spec):
        return source
    if isinstance(source, Mapping):
        return _Reader(Document("spec", source), Path(), "sweep").read()
    path = Path(source)
    return _Reader(read_yaml(path), path.parent, path.stem).read()


class _Reader:
    """Each step records its problems in the document and carries on with a stand-in value."""

    def __init__(self, document: Document, folder: Path, name: str) -> None:
        self.document, self.folder, self.name = document, folder, name

    def read(self) -> Spec:
        document = self.document
        top = document.section((), document.root, _KEYS, _top_key)
        self._require((), top, "realizations", "sweep")
        sweep: Section = {}
        if "sweep" in top:
            sweep = document.section(*top["sweep"], (*AXES, OPTIONAL_AXIS), _sweep_key)
            self._require(top["sweep"][0], sweep, "sampling_method", "grid_size", "coverage")

        plugins = self._each(top, "plugins", (), self._plugin)
        dimensions = self._one(top, "dimensions", 3, lambda value: parse_whole("dimensions", value, 2, 4))
        methods = self._labelled(sweep, "sampling_method", (), _method)
        schemes = self._each(sweep, "scheme", ("S4",), lambda value: _choice("scheme", value, SCHEMES))
        approaches = self._each(sweep, "approach", ("A2",), lambda v: _choice("approach", v, APPROACHES))
        signal = self._signal(top)

        def grid(value: Any) -> GridSize:
            size = _grid_size(value, dimensions)
            check_grid(size, dimensions, schemes, approaches, whole=signal is not None)
            return size

        metrics = self._labelled(top, "metrics", DEFAULT_METRICS, lambda value: _metric(value, top, signal))
        grid_sizes = self._each(sweep, "grid_size", (), grid)
        coverages = self._each(sweep, "coverage", (), parse_coverage)
        sparsities = self._each(sweep, OPTIONAL_AXIS, (), lambda value: _sparsity(value, signal))
        axes = (*AXES, OPTIONAL_AXIS) if OPTIONAL_AXIS in sweep else AXES
        metrics_known = not document.problems
        count: int | Target = 1
        count = self._one(top, "realizations", count, lambda value: _realizations(value, metrics))
        spec = Spec(
            name=self._one(top, "name", self.name, lambda value: _text("name", value)),
            seed=self._one(top, "seed", 0, parse_seed),
            realizations=count,
            dimensions=dimensions,
            methods=methods,
            schemes=schemes,
            approaches=approaches,
            grid_sizes=grid_sizes,
            coverages=coverages,
            metrics=metrics,
            sparsities=sparsities,
            signal=signal,
            analyses=self._each(
                top, "analyses", (), lambda value: _analysis(value, metrics if metrics_known else None, axes)
            ),
            plugins=plugins,
        )
        document.finish()

        with document.at(*top["realizations"][0]):
            cells = math.prod(map(len, (methods, schemes, approaches, grid_sizes, coverages, sparsities or "1")))
            check_size(cells, spec.most_realizations)
        if len(metrics) > MAX_METRICS:
            document.complain(top["metrics"][0], f"metrics lists more than the limit of {MAX_METRICS}")
        document.finish()
        reasons = dict.fromkeys(cell.obstacle for cell in plan_cells(spec))
        if "" not in reasons:
            document.complain(top["sweep"][0], f"sweep has no possible cell: {'; '.join(reasons)}")
        document.finish()
        return spec

    def _require(self, place: Place, section: Section, *keys: str) -> None:
        for key in keys:
            # A misspelt or empty key has its message already.
            said = any(f"mean {key!r}" in text or f"{key} has no" in text for _, text in self.document.problems)
            if key not in section and not said:
                self.document.complain(place, f"key {key!r} is missing; add `{key}: {_EXAMPLES[key]}`")

    def _one(self, section: Section, key: str, default: T, parse: Callable[[Any], T]) -> T:
        if key in section:
            place, value = section[key]
            with self.document.at(*place):
                return parse(value)
        return default

    def _each(self, section: Section, key: str, default: Any, parse: Callable[[Any], T]) -> tuple[T, ...]:
        place, value = section.get(key, ((), default))
        items = as_list(place, value)
        if key in section and not items and key not in ("analyses", "plugins"):
            self.document.complain(place, f"{key} is an empty list; give at least one value")
        parsed: dict[str, T] = {}
        for place, item in items:
            with self.document.at(*place):
                result: Any = parse(item)
                labelled = key in ("sampling_method", "metrics")
                identity = result[0].lower() if labelled else repr(result)
                if identity in parsed:
                    remedy = "remove one" + ", or label them apart" * labelled
                    raise PcsbenchError(f"{key} lists {identity if labelled else item} twice; {remedy}")
                parsed[identity] = result
        return tuple(parsed.values())

    def _labelled(
        self, section: Section, key: str, default: Any, parse: Callable[[Any], tuple[str, T]]
    ) -> dict[str, T]:
        labelled = dict(self._each(section, key, default, parse))
        for label, value in labelled.items():
            if (twin := next(other for other in labelled if labelled[other] == value)) != label:
                self.document.complain(section[key][0], f"{key}: {twin} and {label} are the same; remove one")
        return labelled

    def _plugin(self, value: Any) -> str:
        load_plugin(name := _text("plugin", value), self.folder)
        return name

    def _signal(self, top: Section) -> SignalSource | None:
        def read_settings(value: Any) -> Params:
            if "signal" not in top or not isinstance(value, Mapping):
                raise PcsbenchError("reconstruction needs a signal, and holds lines such as `solver: ist`")
            return check_parameters("reconstruction", value, settings)

        def read_signal(value: Any) -> SignalSource:
            name, _, given = _named("signal", value)
            entry = SIGNALS.get(name)
            params = check_parameters(entry.name, given, entry.function, _signal_options)
            redraw, expected = params.pop("redraw", entry.traits["random"]), params.pop("checksum", None)
            measured = entry.function(self.folder, **params) if entry.name == "data" else None
            source = SignalSource(entry, params, redraw and measured is None, reconstruction, measured)
            if expected and expected != source.to_dict().get("checksum"):
                raise ParameterError("checksum", "the data has another checksum; check the path and the options")
            return source

        reconstruction: Params = self._one(top, "reconstruction", {}, read_settings)
        return self._one(top, "signal", None, read_signal)


def _signal_options(*, redraw: bool | None = None, checksum: str | None = None) -> None:
    """The parameters that every signal takes."""


def _target_options(
    *,
    standard_error: Annotated[float, Gt(0)],
    max: Annotated[int, Ge(2)],
    min: Annotated[int, Ge(2)] | None = None,
    metric: str = "",
) -> None:
    """The keys of `realizations`, when it asks for a standard error."""


def _top_key(typed: object) -> str:
    name = key_name(typed)
    return {"realisations": "realizations", "metric": "metrics", "analysis": "analyses"}.get(name, name)


def _sweep_key(typed: object) -> str:
    name = key_name(typed)
    return axis_name({"approaches": "approach", "sparsities": "sparsity"}.get(name, name.removesuffix("s")))


def _text(what: str, value: Any) -> str:
    text = str(value).strip()
    if not isinstance(value, str | int | float | os.PathLike) or not _ONE_LINE.fullmatch(text):
        raise PcsbenchError(f"{what} must be one line of text, of at most 200 characters")
    return text


def _choice(kind: str, value: Any, choices: tuple[str, ...]) -> str:
    if (text := str(value).strip().upper()) not in choices:
        raise PcsbenchError(unknown(kind, value, choices))
    return text


def _grid_size(value: Any, dimensions: int) -> GridSize:
    size = parse_grid(value)
    if isinstance(size, int):
        return size
    if len(size) not in (dimensions - 1, dimensions):
        raise PcsbenchError(
            f"grid_size {grid_label(size)} does not suit dimensions: {dimensions}; for these indirect lengths "
            f"write `dimensions: {min(len(size) + 1, 4)}`"
        )
    return size[0] if size == size[:1] * dimensions else size


def _sparsity(value: Any, signal: SignalSource | None) -> int:
    if signal is None or "sparsity" not in parameters(signal.entry.function):
        raise PcsbenchError("sparsity needs a signal of spikes or peaks; add `signal: spikes`")
    if "sparsity" in signal.params:
        raise PcsbenchError("sparsity is set in the signal too; keep one")
    return parse_whole("sparsity", value, 1, 10_000 if signal.entry.name == "peaks" else MAX_POINTS)


def _named(kind: str, value: Any) -> tuple[str, str | None, Params]:
    """The name, label and parameters of `pcs`, `{name: sine, rate: 3}` or `{sine: {rate: 3}}`."""
    if not isinstance(value, Mapping):
        return _text(kind, value), None, {}
    name_keys = (*_NAME_KEYS, kind)
    if len(value) == 1 and key_name(only := next(iter(value))) not in name_keys:
        value = {"name": only, **value[only]} if isinstance(value[only], Mapping) else value
    names = [key for key in value if key_name(key) in name_keys]
    if len(names) != 1:
        raise PcsbenchError(f"this {kind} needs exactly one `name: …`, with its parameters beside it")
    name, label, params = _text(kind, value[names[0]]), None, dict[str, Any]()
    for key, item in value.items():
        if key_name(key) == "label" and kind in ("method", "metric"):
            label = _text("label", item)
        elif key_name(key) in ("params", "parameters") and isinstance(item, Mapping):
            params.update(item)
        elif key != names[0]:
            params[key] = item
    return name, label, params


def _storable(params: Params) -> None:
    try:
        json.dumps(params)
    except TypeError:
        raise PcsbenchError(f"{params} cannot be stored; use numbers, text, switches and lists") from None


def _method(value: Any) -> tuple[str, Method]:
    name, label, params = _named("method", value)
    method = find_method(name, params)
    _storable(method.params)
    return label or method.name, method


def _metric(value: Any, top: Section, signal: SignalSource | None) -> tuple[str, Metric]:
    name, label, params = _named("metric", value)
    metric = find_metric(name, params)
    _storable(metric.params)
    label = key_name(label or metric.entry.name)
    if not (label.isidentifier() and label.isascii() and label[0] != "_") or axis_name(label) in RESERVED:
        raise ParameterError("label", f"{label!r} cannot label a metric; choose another, of letters, digits and _")
    needed = metric.entry.traits.get("signal")
    if needed and ("signal" not in top or (signal and needed not in ("any", signal.entry.name))):
        raise PcsbenchError(f"metric {name} needs a signal; add `signal: {needed.replace('any', 'peaks')}`")
    return label, metric


def _realizations(value: Any, metrics: Mapping[str, Metric]) -> int | Target:
    if not isinstance(value, Mapping):
        return parse_whole("realizations", value, 1, MAX_REALIZATIONS)
    given = check_parameters("realizations", value, _target_options)
    metric = key_name(given.get("metric") or (next(iter(metrics)) if len(metrics) == 1 else "coherence"))
    if metrics and metric not in metrics:
        if "metric" not in given:
            raise PcsbenchError(f"realizations: add `metric:` and one of {', '.join(metrics)}")
        raise ParameterError("metric", unknown("metric", metric, metrics))
    least: int = given.get("min") or min(20, given["max"])
    if least > given["max"]:
        raise ParameterError("min", f"realizations: min {least} is above max {given['max']}; lower it")
    return Target(given["standard_error"], metric, least, given["max"])


def _analysis(value: Any, metrics: Mapping[str, Metric] | None, axes: tuple[str, ...]) -> Params:
    name, _, given = _named("analysis", value)
    entry = ANALYSES.get(name)
    params = check_parameters(entry.name, given, entry.function, analysis_options)
    for key, named in params.items():
        if key in ("metric", "against") and metrics is not None:
            for metric in [named] if isinstance(named, str) else named:
                if metric not in metrics:
                    raise ParameterError(key, f"{entry.name}: {unknown('metric', metric, metrics)}")
        if key in ("along", "over", "by", "where"):
            for axis in [named] if isinstance(named, str) else named:
                if axis_name(axis) not in axes:
                    raise ParameterError(key, f"{entry.name}: {unknown('axis', axis, axes)}")
    _storable(params)
    return {"name": entry.name, **params}
