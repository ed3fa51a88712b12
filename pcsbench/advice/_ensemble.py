"""Ensembles of schedules: where a given one ranks among them, and which is their best."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pcsbench._arrays import Mask
from pcsbench._axes import METHOD, PREFIXES, SPARSITY
from pcsbench._errors import PcsbenchError
from pcsbench._registry import METRICS, Params, parameters
from pcsbench._values import grid_label, key_name
from pcsbench.analysis import ROUNDING, best, metric_values
from pcsbench.cluster import Cluster, choose_cluster
from pcsbench.metrics import Metric
from pcsbench.sampling import Sampler, find_method, schedule_sampler
from pcsbench.schedules import Schedule
from pcsbench.spec import load_spec
from pcsbench.store import Status, cell_axes, find_metrics, messages, select, status, worse_sign
from pcsbench.sweep import redraw_sampler, run_sweep

# For a metric that needs a signal: one fixed synthetic spectrum.
_STAND_IN_SIGNAL = {"name": "peaks", "sparsity": 12, "traces": 16, "noise": 0.01}


def ranks(
    schedule: Schedule,
    scores: Mapping[str, float],
    methods: Sequence[str],
    *,
    settings: Params,
    metric_params: Params,
    count: int,
    seed: int,
) -> dict[str, dict[str, dict[str, float]]]:
    """The standing of each score in an ensemble of each method, with as many reads as the schedule has.

    Each of the `settings` goes to the methods that take it.
    """
    takes = {name: _parameter_names(name) for name in methods}
    unclaimed = settings.keys() - set().union(*takes.values())  # The first method refuses these by name.
    coverage = Fraction(int(schedule.mask.sum()), schedule.mask.size)
    origin = {"first_point": not schedule.points.any(axis=1).all()}
    samplers = {
        name: schedule_sampler(
            find_method(name, origin | {key: settings[key] for key in settings.keys() & (keys | unclaimed)}),
            schedule.grid,
            coverage,
        )
        for name, keys in takes.items()
    }
    metrics = {name: METRICS.get(name).own(metric_params) for name in scores}
    cubes = {name: _run_ensemble(sampler, count, metrics, seed=seed) for name, sampler in samplers.items()}
    return {
        name: {metric: _standing(cube, metric, scores[metric]) for metric in scores} for name, cube in cubes.items()
    }


def _parameter_names(method: str) -> set[str]:
    return {key_name(key) for each in find_method(method, complete=False).signatures for key in parameters(each)}


def best_of(
    sampler: Sampler, count: int, metric: Metric, *, seed: int, workers: int | None, store: Path | None
) -> tuple[Mask, list[str]]:
    """The best of `count` new realizations, and lines that say how it compares."""
    name = metric.entry.name
    cube = _run_ensemble(sampler, count, {name: metric.params}, seed=seed, workers=workers, store=store)
    mask, notes = best_stored(cube, name)
    if metric.entry.traits.needs_signal:
        peaks = _STAND_IN_SIGNAL["sparsity"]
        notes.insert(
            0, f"note: {name} is measured on {peaks} synthetic peaks; `pcsbench design` models your experiment"
        )
    return mask, notes


def best_stored(cube: xr.Dataset, metric: str) -> tuple[Mask, list[str]]:
    """The best realization in a cube, and lines that say how it compares.

    The choice ranges over what changes the schedule. Along any other axis, the easiest task would always win.
    """
    (metric,) = find_metrics(cube, metric)
    for axis in cell_axes(cube):
        is_about_the_schedule = axis in (METHOD, "scheme", "approach") or axis.startswith(f"{PREFIXES[METHOD]}_")
        # A score of the mask alone repeats along the axes of signals and solvers.
        matters = axis in ("grid_size", "coverage", *SPARSITY) or cube[metric].attrs.get("uses_signal")
        if cube.sizes[axis] > 1 and matters and not is_about_the_schedule:
            raise PcsbenchError(f"choose one {axis} from {', '.join(map(str, cube[axis].values))} with --where")
    pending = status(cube)["pending"].sum()
    notes = [f"note: {pending:,} of these realizations are not finished"] if pending else []
    row = best(cube, metric).iloc[0]
    cell = {axis: row[axis] for axis in cell_axes(cube) if not pd.isna(row[axis])}
    mask = stored_mask(cube, row["realization"], cell)
    place = _standing(cube, metric, row[metric])
    among = "".join(f", {axis} {value}" for axis, value in cell.items() if cube.sizes[axis] > 1)
    only = "; the method is deterministic, so there is only one" if cube["deterministic"].all() else ""
    notes.append(
        f"best of {place['count']:,} by {metric}: {row[metric]:.4g} (realization {row['realization']}{among}); "
        f"the median is {place['median']:.4g} and the worst {place['worst']:.4g}{only}"
    )
    return mask, notes


def stored_mask(cube: xr.Dataset, realization: int, cell: Mapping[str, Any]) -> Mask:
    """A stored realization, if a spectrometer can sample it."""
    sampler, mask = redraw_sampler(cube, realization, cell)
    if not sampler.is_indirect:
        raise PcsbenchError(
            f"no spectrometer samples by scheme {sampler.scheme} with approach {sampler.approach}, so it has no "
            "schedule file; add --where scheme=S4 --where approach=A2, or use pcsbench.redraw for the mask"
        )
    return mask


def _run_ensemble(
    sampler: Sampler,
    count: int,
    metrics: Mapping[str, Mapping[str, Any]],
    *,
    seed: int,
    workers: int | None = None,
    store: Path | None = None,
) -> xr.Dataset:
    """The cube of `count` realizations."""
    cell = {"grid_size": grid_label(sampler.grid_size), "coverage": str(sampler.coverage)}
    described = {
        "name": "ensemble",
        "seed": seed,
        "realizations": count,
        "dimensions": sampler.dimensions,
        "sweep": {"method": {"name": sampler.method.name, "params": sampler.method.params}, **cell},
        "metrics": [{"name": name, "params": params} for name, params in metrics.items()],
    }
    if any(METRICS.get(name).traits.needs_signal for name in metrics):
        described["signal"] = _STAND_IN_SIGNAL
    spec = load_spec(described)
    with Cluster(choose_cluster(workers, None, None)) as cluster:
        cube = run_sweep(spec, store, cluster).cube
    cube = select(cube, cell | {"method": sampler.method.name, "scheme": "S4", "approach": "A2"})
    cube = cube.isel(realization=slice(count))
    for message, failures in messages(cube, Status.FAILED).items():
        raise PcsbenchError(f"{failures} realization(s) of the ensemble failed: {message}")
    return cube


def _standing(cube: xr.Dataset, metric: str, value: float) -> dict[str, float]:
    """Where a value lies among the cube's: the shares that are worse and tied, and the best, median and worst."""
    values = metric_values(cube, metric)
    sign = worse_sign(cube, metric)
    ordered = values[np.argsort(sign * values)] if len(values) else np.array([np.nan])
    tied = np.isclose(ordered, value, rtol=ROUNDING, atol=0)
    return {
        "count": len(values),
        "better_than": float(((sign * ordered > sign * value) & ~tied).mean()),
        "tied_with": float(tied.mean()),
        "best": ordered[0],
        "median": float(np.median(ordered)),
        "worst": ordered[-1],
    }
