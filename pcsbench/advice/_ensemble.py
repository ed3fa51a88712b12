"""An ensemble of schedules of one design, run through the sweep engine."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pcsbench._errors import PcsbenchError
from pcsbench._registry import METRICS
from pcsbench._values import grid_label
from pcsbench.analysis import ROUNDING
from pcsbench.cluster import Cluster, choose_cluster
from pcsbench.sampling import Design
from pcsbench.spec import load_spec
from pcsbench.store import Status, messages, select, worse_sign
from pcsbench.sweep import Job, run_sweep, seconds_each

# For a metric that needs a signal: one fixed synthetic spectrum.
STAND_IN_SIGNAL = {"name": "peaks", "sparsity": 12, "traces": 16, "noise": 0.01}
_WORTH_A_CLUSTER = 10.0  # seconds of work


def run_ensemble(
    design: Design,
    count: int,
    metrics: Mapping[str, Mapping[str, Any]],
    *,
    seed: int,
    workers: int | None = None,
    store: Path | None = None,
) -> xr.Dataset:
    """The cube of `count` realizations. Unless `workers` says otherwise, a short one starts no cluster."""
    cell = {"grid_size": grid_label(design.grid_size), "coverage": str(design.coverage)}
    described = {
        "name": "ensemble",
        "seed": seed,
        "realizations": count,
        "dimensions": design.dimensions,
        "sweep": {"method": {"name": design.method.name, "params": design.method.params}, **cell},
        "metrics": [{"name": name, "params": params} for name, params in metrics.items()],
    }
    if any(METRICS.get(name).traits.get("signal") == "any" for name in metrics):
        described["signal"] = STAND_IN_SIGNAL
    spec = load_spec(described)
    if workers is None:
        job = Job.from_spec(spec)
        short = design.is_deterministic or seconds_each(job, job.cells[0]) * count < _WORTH_A_CLUSTER
        workers = 0 if short else None
    with Cluster(choose_cluster(workers, None, None)) as cluster:
        cube = run_sweep(spec, store, cluster).writer.cube
    cube = select(cube, cell | {"method": design.method.name, "scheme": "S4", "approach": "A2"})
    cube = cube.isel(realization=slice(count))
    for message, failures in messages(cube, Status.FAILED).items():
        raise PcsbenchError(f"{failures} realization(s) of the ensemble failed: {message}")
    return cube


def standing(cube: xr.Dataset, metric: str, value: float) -> dict[str, float]:
    """Where a value lies among the cube's: the shares that are worse and tied, and the best, median and worst."""
    values = cube[metric].values[~np.isnan(cube[metric].values)]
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
