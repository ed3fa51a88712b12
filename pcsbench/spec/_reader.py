"""Check a spec as a whole, as people type it, before any work starts."""

import itertools
import math
import os
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from pcsbench._axes import METHOD, SIGNAL, SOLVER, SPARSITY
from pcsbench._plugins import load_plugin
from pcsbench._registry import METHODS, SIGNALS, SOLVERS, Params, parameters
from pcsbench._values import (
    AXES,
    GridSize,
    axis_name,
    grid_label,
    grid_shape,
    key_name,
    parse_coverage,
    parse_grid,
    parse_seed,
    parse_whole,
)
from pcsbench._yaml import Document, as_list, read_yaml
from pcsbench.metrics import DEFAULT_METRICS, Metric
from pcsbench.sampling import APPROACHES, SCHEMES, Given
from pcsbench.spec import _entries as entries
from pcsbench.spec._building import Builder
from pcsbench.spec._outline import Outline
from pcsbench.spec._owners import Owners, swept_parameter
from pcsbench.spec._plan import check_grid, plan_cells
from pcsbench.spec._sections import Section
from pcsbench.spec._spec import Spec
from pcsbench.spec._target import Target
from pcsbench.store import MAX_METRICS, check_size

_KEYS = (
    *("name", "seed", "realizations", "dimensions", "sweep", "metrics"),
    *("signal", "reconstruction", "analyses", "plugins"),
)
_SWEEP_KEYS = (*AXES, SIGNAL, SOLVER, *SPARSITY)
_MISPLACED = {
    **dict.fromkeys((*_SWEEP_KEYS, "method", "size", "solver"), "move it under `sweep`"),
    **dict.fromkeys(_KEYS, "move it out of `sweep`, to the left margin"),
    "first_point": "it is a parameter of a method, as in `method: {name: nus, first_point: true}`",
}


def load_spec(source: str | os.PathLike[str] | Mapping[str, Any] | Spec) -> Spec:
    """Read and check a spec from a YAML file or a dict. docs/reference/specs.md is the reference.

    Plugins that the spec names are run. Paths in it are relative to its file.

    Raises
    ------
    PcsbenchError
        With the file, the line and the remedy of every problem.
    """
    if isinstance(source, Spec):
        return source
    if isinstance(source, Mapping):
        return read_spec(Document("spec", source), Builder(Path()), "sweep")
    path = Path(source)
    return read_spec(read_yaml(path), Builder(path.parent), path.stem)


def load_analyses(path: Path, metrics: Collection[str], axes: Sequence[str]) -> list[Params]:
    """The analyses of a spec, or of a file that holds nothing else, for a cube with these metrics and axes."""
    document = read_yaml(path)
    analyses = []
    top = document.section((), document.root, _KEYS, _top_key)
    for place, value in as_list(*top.get("analyses", ((), []))):
        with document.at(*place):
            analyses.append(entries.read_analysis(value, metrics, axes))
    if not (analyses or document.problems):
        document.complain((), "it declares no analyses; add a line such as `analyses: [summary]`")
    document.finish()
    return analyses


def read_spec(document: Document, builder: Builder, name: str) -> Spec:
    hints = {key_name(key): "move it under `sweep`" for key in _keys(document.root) if swept_parameter(axis_name(key))}
    top = Section(document, (), document.section((), document.root, _KEYS, _top_key, _MISPLACED | hints))
    top.require("sweep")
    plugins = top.each("plugins", (), partial(_plugin, builder.folder))
    sweep = _sweep_section(top)
    spec = _read_values(top, sweep, builder, name, plugins)

    with document.at(*top.place_of("realizations")):
        check_size(math.prod(map(len, spec.outline.values.values())), spec.most_realizations)
    if len(spec.metrics) > MAX_METRICS:
        document.complain(top.place_of("metrics"), f"metrics lists more than the limit of {MAX_METRICS}")
    for label in spec.metrics.keys() & spec.outline.values.keys():
        document.complain(top.place_of("metrics"), f"{label!r} is an axis, so it cannot label a metric; choose another")
    document.finish()

    _check_filters(top, spec)
    if all(cell.obstacle for cell in plan_cells(spec)):
        reasons = [*list(dict.fromkeys(cell.obstacle for cell in plan_cells(spec)))[:10], *spec.notes]
        document.complain(sweep.place, f"sweep has no possible cell: {'; '.join(reasons)}")
    document.finish()
    return spec


def _sweep_section(top: Section) -> Section:
    if "sweep" not in top:
        return Section(top.document, (), {})
    place, typed = top.found["sweep"]
    names = list(map(_sweep_key, _keys(typed)))
    known = [*_SWEEP_KEYS, *filter(swept_parameter, names)]
    hints = dict(_MISPLACED)
    if set(names) - set(known):
        for prefix, registry in (("reconstruction", SOLVERS), ("signal", SIGNALS), ("method", METHODS)):
            keys = (key_name(key) for entry in registry.all().values() for key in parameters(entry.function))
            hints |= {
                key: f"say whose parameter it is, as in `{prefix}.{key}`" for key in keys if key not in _MISPLACED
            }
    sweep = Section(top.document, place, top.document.section(place, typed, dict.fromkeys(known), _sweep_key, hints))
    sweep.require(METHOD, "grid_size")
    return sweep


def _read_values(top: Section, sweep: Section, builder: Builder, name: str, plugins: tuple[str, ...]) -> Spec:
    dimensions = top.one("dimensions", 3, lambda value: parse_whole("dimensions", value, 2, 4))
    schemes = sweep.each("scheme", ("S4",), partial(entries.read_choice, "scheme", choices=SCHEMES))
    approaches = sweep.each("approach", ("A2",), partial(entries.read_choice, "approach", choices=APPROACHES))
    owners = Owners(top, sweep, builder)
    grid_notes = []

    def read_grid(value: Any) -> GridSize:
        size = entries.read_grid_size(value, dimensions)
        check_grid(size, dimensions, schemes, approaches, whole=owners.has_signal)
        typed = parse_grid(value)
        if isinstance(typed, tuple) and len(typed) == dimensions and "A1" not in approaches:
            grid_notes.append(_direct_length_note(typed))
        return size

    sizes = sweep.each("grid_size", (), read_grid)
    coverages = sweep.each("coverage", (), parse_coverage)
    methods = [method for each in owners.built.get(METHOD, {}).values() for method in each.values()]
    files = [method.given for method in methods if method.given]
    if len(files) < len(methods) or not (files or top.document.problems):
        top.require("realizations")
        sweep.require("coverage")
    elif "coverage" not in sweep:
        coverages = _coverages_of(files, [grid_shape(size, dimensions)[:-1] for size in sizes])

    metrics = _read_metrics(top, owners)
    count: int | Target = max(map(len, files), default=1)
    count = top.one("realizations", count, partial(entries.read_realizations, metrics=metrics))
    values: dict[str, list[Any]] = {
        "scheme": list(schemes),
        "approach": list(approaches),
        "grid_size": [size if isinstance(size, int) else grid_label(size) for size in sizes],
        "coverage": list(map(float, coverages)),
        **owners.values,
    }
    read_analysis = partial(entries.read_analysis, metrics=metrics, axes=list(values))
    if top.document.problems:  # The metrics and the axes may be incomplete, and no analysis must be blamed for that.
        read_analysis = partial(entries.read_analysis, metrics=None, axes=None)
    analyses = top.each("analyses", (), read_analysis)
    name = top.one("name", name, partial(entries.read_line, "name"))
    seed = top.one("seed", 0, parse_seed)
    top.document.finish()
    spec = Spec(
        name=name,
        seed=seed,
        realizations=count,
        dimensions=dimensions,
        grid_sizes=sizes,
        coverages=coverages,
        outline=Outline(values, owners.variants, owners.parameters),
        built=owners.built,
        metrics=metrics,
        analyses=analyses,
        plugins=plugins,
        notes=tuple(dict.fromkeys([*grid_notes[:1], *builder.notes])),
        folder=builder.folder,
        with_two_rules=owners.with_two_rules,
    )
    return spec.following(builder.rule)  # A rule that one variant states holds for all.


def _direct_length_note(shape: tuple[int, ...]) -> str:
    note = f"the last length of {grid_label(shape)} is the fully sampled direct dimension"
    if len(shape) < 4:
        note += f"; if all are indirect, write `dimensions: {len(shape) + 1}`"
    return note


def _coverages_of(files: list[list[Given]], grids: list[tuple[int, ...]]) -> tuple[Fraction, ...]:
    """That of each schedule on the smallest grid that holds it. With none, any will do to say why."""
    found = set()
    for schedule in itertools.chain.from_iterable(files):
        if holding := [grid for grid in grids if schedule.lies_on(grid)]:
            found.add(schedule.coverage(min(holding, key=math.prod)))
    return tuple(sorted(found)) or (Fraction(1),)


def _read_metrics(top: Section, owners: Owners) -> dict[str, Metric]:
    signals = [source for each in owners.built.get(SIGNAL, {}).values() for source in each.values()]
    usual: tuple[str, ...] = DEFAULT_METRICS
    if signals and all(source.entry.traits.true_spectrum for source in signals):
        usual += ("recovered",)
    elif signals:
        usual += ("residual", "peaks_matched", "peaks_lost", "peaks_gained")
    listed = top.labelled("metrics", usual, partial(entries.read_metric, signals=signals, has_signal=owners.has_signal))
    metrics = {label: metric for label, (_, metric) in listed.items()}
    top.refuse_twins("metrics", metrics)
    return metrics


def _check_filters(top: Section, spec: Spec) -> None:
    """Try each analysis's `where` on an empty cube of the spec."""
    for (place, _), analysis in zip(as_list(*top.found.get("analyses", ((), []))), spec.analyses, strict=True):
        if "where" in analysis:
            from pcsbench.store import empty_cube, select

            with top.document.at(*place, "where"):
                select(empty_cube(spec.to_dict(), 1, {label: {} for label in spec.metrics}), analysis["where"])


def _plugin(folder: Path, value: Any) -> str:
    load_plugin(name := entries.read_line("plugin", value), folder)
    return name


def _keys(section: Any) -> list[Any]:
    """None, if it is not the mapping that it should be. That is reported when it is read."""
    if isinstance(section, Mapping):
        return list(section)
    return []


def _top_key(typed: object) -> str:
    name = key_name(typed)
    return {"realisations": "realizations", "metric": "metrics", "analysis": "analyses"}.get(name, name)


def _sweep_key(typed: object) -> str:
    name = axis_name(typed)
    if not swept_parameter(name):
        name = axis_name({"approaches": "approach", "sparsities": "sparsity"}.get(name, name.removesuffix("s")))
    return {"solver": SOLVER}.get(name, name)
