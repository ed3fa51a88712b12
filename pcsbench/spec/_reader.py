"""Check a spec as a whole, as people type it, before any work starts."""

import math
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pcsbench._errors import PcsbenchError
from pcsbench._plugins import load_plugin
from pcsbench._registry import SIGNALS, ParameterError, Params, check_parameters
from pcsbench._values import (
    AXES,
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
from pcsbench.metrics import DEFAULT_METRICS
from pcsbench.sampling import APPROACHES, SCHEMES
from pcsbench.spec import _entries as values
from pcsbench.spec._plan import check_grid, plan_cells
from pcsbench.spec._signal import SignalSource
from pcsbench.spec._spec import Spec, Target
from pcsbench.store import MAX_METRICS, check_size, empty_cube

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
_SIGNAL_METRICS = {True: ("recovered",), False: ("residual", "peaks_matched", "peaks_lost", "peaks_gained")}
_MISPLACED = {
    **dict.fromkeys((*AXES, OPTIONAL_AXIS, "method", "size"), "move it under `sweep`"),
    **dict.fromkeys(_KEYS, "move it out of `sweep`, to the left margin"),
    "first_point": "it is a parameter of a method, as in `method: {name: nus, first_point: true}`",
}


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


def load_analyses(path: Path, metrics: Collection[str], axes: Sequence[str]) -> list[Params]:
    """The analyses of a spec, or of a file that holds nothing else, for a cube with these metrics and axes."""
    document, analyses = read_yaml(path), []
    top = document.section((), document.root, _KEYS, _top_key)
    for place, value in as_list(*top.get("analyses", ((), []))):
        with document.at(*place):
            analyses.append(values.read_analysis(value, metrics, axes))
    if not (analyses or document.problems):
        document.complain((), "it declares no analyses; add a line such as `analyses: [summary]`")
    document.finish()
    return analyses


class _Reader:
    """Each step records its problems in the document and carries on with a stand-in value."""

    def __init__(self, document: Document, folder: Path, name: str) -> None:
        self.document, self.folder, self.name = document, folder, name

    def read(self) -> Spec:
        document = self.document
        top = document.section((), document.root, _KEYS, _top_key, _MISPLACED)
        self._require((), top, "realizations", "sweep")
        sweep: Section = {}
        if "sweep" in top:
            sweep = document.section(*top["sweep"], (*AXES, OPTIONAL_AXIS), _sweep_key, _MISPLACED)
            self._require(top["sweep"][0], sweep, "sampling_method", "grid_size", "coverage")
        spec = self._read_values(top, sweep)
        document.finish()

        with document.at(*top["realizations"][0]):
            axes = (spec.methods, spec.schemes, spec.approaches, spec.grid_sizes, spec.coverages)
            check_size(math.prod(map(len, axes)) * max(len(spec.sparsities), 1), spec.most_realizations)
        if len(spec.metrics) > MAX_METRICS:
            document.complain(top["metrics"][0], f"metrics lists more than the limit of {MAX_METRICS}")
        document.finish()

        self._check_filters(top, spec)
        reasons = dict.fromkeys(cell.obstacle for cell in plan_cells(spec))
        if "" not in reasons:
            document.complain(top["sweep"][0], f"sweep has no possible cell: {'; '.join(reasons)}")
        document.finish()
        return spec

    def _read_values(self, top: Section, sweep: Section) -> Spec:
        plugins = self._each(top, "plugins", (), self._plugin)
        dimensions = self._one(top, "dimensions", 3, lambda value: parse_whole("dimensions", value, 2, 4))
        schemes = self._each(sweep, "scheme", ("S4",), partial(values.read_choice, "scheme", choices=SCHEMES))
        approaches = self._each(sweep, "approach", ("A2",), partial(values.read_choice, "approach", choices=APPROACHES))
        signal, notes = self._signal(top), []

        def grid(value: Any) -> GridSize:
            size = values.read_grid_size(value, dimensions)
            check_grid(size, dimensions, schemes, approaches, whole=signal is not None)
            if isinstance(typed := parse_grid(value), tuple) and len(typed) == dimensions and "A1" not in approaches:
                remedy = f"; if all are indirect, write `dimensions: {dimensions + 1}`" * (dimensions < 4)
                notes.append(f"the last length of {grid_label(typed)} is the fully sampled direct dimension{remedy}")
            return size

        usual = DEFAULT_METRICS + (() if signal is None else _SIGNAL_METRICS[signal.entry.name == "spikes"])
        read_metric = partial(values.read_metric, signal=signal, has_signal="signal" in top)
        metrics = self._labelled(top, "metrics", usual, read_metric)
        # After a problem the metrics may be incomplete, and an analysis must not be blamed for that.
        axes = (*AXES, OPTIONAL_AXIS) if OPTIONAL_AXIS in sweep else AXES
        read_analysis = partial(values.read_analysis, metrics=None if self.document.problems else metrics, axes=axes)
        count: int | Target = 1
        return Spec(
            name=self._one(top, "name", self.name, partial(values.read_line, "name")),
            seed=self._one(top, "seed", 0, parse_seed),
            realizations=self._one(top, "realizations", count, partial(values.read_realizations, metrics=metrics)),
            dimensions=dimensions,
            methods=self._labelled(sweep, "sampling_method", (), values.read_method),
            schemes=schemes,
            approaches=approaches,
            grid_sizes=self._each(sweep, "grid_size", (), grid),
            coverages=self._each(sweep, "coverage", (), parse_coverage),
            metrics=metrics,
            sparsities=self._each(sweep, OPTIONAL_AXIS, (), partial(values.read_sparsity, signal=signal)),
            signal=signal,
            analyses=self._each(top, "analyses", (), read_analysis),
            plugins=plugins,
            notes=tuple(notes[:1]),
        )

    def _check_filters(self, top: Section, spec: Spec) -> None:
        """Try each analysis's `where` on an empty cube of the spec."""
        for (place, _), analysis in zip(as_list(*top.get("analyses", ((), []))), spec.analyses, strict=True):
            if "where" in analysis:
                from pcsbench.store import select

                with self.document.at(*place, "where"):
                    select(empty_cube(spec.to_dict(), 1, {label: {} for label in spec.metrics}), analysis["where"])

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
        load_plugin(name := values.read_line("plugin", value), self.folder)
        return name

    def _signal(self, top: Section) -> SignalSource | None:
        def read_settings(value: Any) -> Params:
            if "signal" not in top or not isinstance(value, Mapping):
                raise PcsbenchError("reconstruction needs a signal, and holds lines such as `solver: ist`")
            return {key_name(key): item for key, item in value.items()}

        def read_signal(value: Any) -> SignalSource:
            name, _, given = values.read_named("signal", value)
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


def _top_key(typed: object) -> str:
    name = key_name(typed)
    return {"realisations": "realizations", "metric": "metrics", "analysis": "analyses"}.get(name, name)


def _sweep_key(typed: object) -> str:
    name = key_name(typed)
    return axis_name({"approaches": "approach", "sparsities": "sparsity"}.get(name, name.removesuffix("s")))
