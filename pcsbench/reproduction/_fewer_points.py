"""How few points the Bayesian solver needs for the error that IST has at the highest coverage of the experiment."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pcsbench._arrays import Floats
from pcsbench._yaml import read_yaml
from pcsbench.report import Section, Table
from pcsbench.reproduction._benchmark import Draws, data_sets, kind_of, pooled, shown
from pcsbench.reproduction._common import Run
from pcsbench.spec import Spec
from pcsbench.store import select, stored_spec

_PLANES = 8  # of 3D data
_COVERAGES_IN_3D = ["3%", "4%", "5%", "6.5%", "8%", "10%"]


def with_data(path: Path, data: Sequence[dict[str, Any]]) -> list[Spec]:
    """The experiment on each data set. A model of it stands beside it, as the synthetic signals do."""
    specs = []
    for data_set in data_sets(data):
        described = read_yaml(path).root
        signal = data_set.signal
        if len(data_set.grid) > 1:
            described["sweep"]["coverage"] = _COVERAGES_IN_3D
            signal = signal | {"traces": _PLANES}
        model = {"name": "model", "label": f"model of {data_set.name}", "traces": min(signal.get("traces", 128), 128)}
        specs.append(data_set.spec(described | {"signal": [signal, model | data_set.known]}))
    return specs


def fewer_points(*runs: Run) -> Section:
    groups: dict[tuple[str, ...], list[Draws]] = {}
    records = []
    for run in runs:
        spec = stored_spec(run.cube)
        coverages = run.cube["coverage"].values
        signals = spec["sweep"]["signal"]
        for signal in signals:
            model = signal if signal["name"] == "model" else signals[-1]
            source = "model" if signal["name"] == "model" else "measured"
            draws = _log_errors(run.cube, signal["label"]) | {"coverages": np.log(coverages)[None]}
            groups.setdefault((source, kind_of(model, spec), f"{100 * coverages.max():g}%"), []).append(draws)
            errors = (round(math.exp(draws[solver][:, -1].mean()), 3) for solver in ("ist", "bayes"))
            records.append((signal["label"], coverages.max(), *errors, round(100 * math.exp(_needed(draws)), 1)))

    rows = []
    for title, group in sorted(groups.items()):
        signals = [[draws] for draws in group]
        ratio = np.exp(pooled(signals, lambda draws: draws["bayes"][:, -1].mean() - draws["ist"][:, -1].mean()))
        needed = 100 * np.exp(pooled(signals, _needed))
        rows.append((*title, len(group), shown(tuple(ratio)), "{:.1f} ({:.1f} to {:.1f})".format(*needed)))
    needs = "% that bayes needs"
    columns = ["signals", "kind", "coverage", "count", "error of bayes over that of IST", needs]
    caption = (
        "With Hyberts' Poisson-gap, over the traces that hold peaks. The last column is the coverage at which bayes "
        "has the error that IST has at the row's, interpolated between those that were run, and never beyond them. "
        "In brackets is the 95% interval: over the signals where there are at least three, and else over the draws."
    )
    each = pd.DataFrame(records, columns=["signal", "coverage", "error of IST", "error of bayes", needs])
    return Section(
        "How few points the Bayesian solver needs",
        [
            Table("fewer-points", "The Bayesian solver against IST", pd.DataFrame(rows, columns=columns), caption),
            Table("fewer-points-signals", "The same for each signal", each, ""),
        ],
    )


def _log_errors(cube: xr.Dataset, signal: str) -> Draws:
    """For each solver, a row for each schedule and a column for each coverage."""
    found = {}
    for solver in ("ist", "bayes"):
        errors: Floats = select(cube, {"signal": signal, "reconstruction_solver": solver})["peak_trace_error"].values
        found[solver] = np.log(errors.reshape(cube.sizes["coverage"], -1).T)
    return found


def _needed(draws: Draws) -> float:
    """The logarithm of the coverage."""
    falling = np.minimum.accumulate(draws["bayes"].mean(axis=0))
    return float(np.interp(-draws["ist"][:, -1].mean(), -falling, draws["coverages"][0]))
