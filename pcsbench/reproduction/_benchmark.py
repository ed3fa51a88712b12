"""The cases of the generator benchmark: how they are made from data, read from cubes, and pooled."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from pcsbench._arrays import Floats
from pcsbench._values import grid_label
from pcsbench._yaml import read_yaml
from pcsbench.advice import Experiment
from pcsbench.sampling import generator, uniform
from pcsbench.spec import Spec, load_spec
from pcsbench.store import select, stored_spec

DESIGN = "design for "
MODEL = "model of "

_LONGEST = 128  # Longer axes are cut to this.
_PLANES = 16  # of 3D data
_DECAYING = 0.5
_RESAMPLES = 200

# For each method, a row for each schedule.
Draws = dict[str, Floats]


@dataclass(frozen=True)
class DataSet:
    """A user's spectrum. `signal` gives its traces that hold peaks, and `known` is what the model is told of it."""

    name: str
    grid: tuple[int, ...]
    signal: dict[str, Any]
    known: dict[str, Any]

    def spec(self, described: dict[str, Any]) -> Spec:
        """An experiment whose first signal is this one, on its grid and with a name for a cube of its own."""
        sweep = described["sweep"] | {"grid_size": grid_label(self.grid)}
        spec = load_spec(described | {"dimensions": len(self.grid) + 1, "sweep": sweep})
        checksum = spec.to_dict()["sweep"]["signal"][0]["params"]["checksum"]
        return replace(spec, name=f"{spec.name}-{checksum[:8]}")


def data_sets(sources: Sequence[dict[str, Any]]) -> Iterator[DataSet]:
    names: list[str] = []
    for source in sources:
        experiment = Experiment.like(source["path"], region=source.get("region"))
        assert experiment.spectrum is not None
        grid = tuple(min(length, _LONGEST) for length in experiment.spectrum.read.grid)
        names.append(_name(Path(source["path"]), names))
        signal = {"name": "data", "label": names[-1], "part": "peaks", **source}
        yield DataSet(names[-1], grid, signal, known_beforehand(experiment, grid))


def with_data(path: Path, data: Sequence[dict[str, Any]]) -> list[Spec]:
    """The experiment on each data set, with its own grid and cube."""
    specs = []
    for data_set in data_sets(data):
        described = read_yaml(path).root
        sweep = described["sweep"]
        drawn = [each for each in sweep["sampling_method"] if isinstance(each, str) or each["name"] != "design"]
        sweep["sampling_method"] = [*drawn, {"name": "design", "label": DESIGN + data_set.name, **data_set.known}]
        model = {"name": "model", "label": MODEL + data_set.name, "traces": 64, "run": 1, **data_set.known}
        described["signal"] = [data_set.signal, model]
        if len(data_set.grid) > 1:  # There the Bayesian solver would take hours, and fewer points suffice.
            sweep["coverage"] = ["10%"]
            sweep["reconstruction.solver"] = sweep["reconstruction.solver"][:1]
            described["signal"] = [signal | {"traces": _PLANES} for signal in described["signal"]]
        specs.append(data_set.spec(described))
    return specs


def known_beforehand(experiment: Experiment, grid: tuple[int, ...]) -> dict[str, Any]:
    """No more than its owner would know before the run, so that nothing is tuned on the spectrum that judges it."""
    return {"decay": np.round(experiment.decays(grid), 1).tolist(), "peaks": int(float(f"{experiment.peaks:.1g}"))}


def _name(path: Path, earlier: Sequence[str]) -> str:
    """The folder's name, since files are called ser or test.fid. Bruker's numbered folders get their parent's too."""
    folder = path.resolve() if path.is_dir() else path.resolve().parent
    name = (f"{folder.parent.name} {folder.name}" if folder.name.isdigit() else folder.name)[:40]
    return f"{name} ({len(earlier) + 1})" if name in earlier else name


@dataclass(frozen=True)
class Case:
    """One signal under one solver."""

    cube: xr.Dataset
    signal: str
    solver: str
    kind: str

    @property
    def methods(self) -> list[str]:
        """With its own design as `design`, and no other."""
        labels = self.cube["sampling_method"].values.tolist()
        return ["design", *(label for label in labels if not label.startswith(DESIGN))]

    @property
    def coverages(self) -> list[Any]:
        return self.cube["coverage"].values.tolist()

    def draws(self, coverage: float, methods: Sequence[str], *scores: str) -> Draws:
        """The `combined_error` of each schedule, and then its scores. `expected_error` is its error on the model."""

        def column(method: str, metric: str) -> Floats:
            label = DESIGN + self.signal if method == "design" else method
            cell = {"sampling_method": label, "coverage": coverage, "reconstruction_solver": self.solver}
            if metric == "expected_error":
                return select(self.cube, cell | {"signal": MODEL + self.signal})["combined_error"].values.ravel()
            return select(self.cube, cell | {"signal": self.signal})[metric].values.ravel()

        tables = {name: np.column_stack([column(name, m) for m in ("combined_error", *scores)]) for name in methods}
        return {name: table[~np.isnan(table[:, 0])] for name, table in tables.items()}


def cases(cubes: Sequence[xr.Dataset]) -> Iterator[Case]:
    for cube in cubes:
        spec = stored_spec(cube)
        for model in (signal for signal in spec["sweep"]["signal"] if signal["label"].startswith(MODEL)):
            for solver in cube["reconstruction_solver"].values.tolist():
                yield Case(cube, model["label"].removeprefix(MODEL), solver, kind_of(model, spec))


def kind_of(model: dict[str, Any], spec: dict[str, Any]) -> str:
    """By which signals are pooled, from the `model` of one in a stored spec."""
    if spec["dimensions"] > 2:
        return f"{spec['dimensions']}D"
    return "decaying" if np.max(model["params"]["decay"]) >= _DECAYING else "little decay"


def shown(estimate: Sequence[float]) -> str:
    """A mean and its interval."""
    return "—" if np.isnan(estimate[0]) else "{:.2f} ({:.2f} to {:.2f})".format(*estimate)


def pooled(signals: Sequence[Sequence[Draws]], statistic: Callable[[Draws], float]) -> tuple[float, float, float]:
    """The mean of a statistic over the coverages of each signal and then over the signals, with a 95% interval.

    From three signals on, the interval is Student's t over them, and speaks of other such spectra. With fewer it
    comes from resampling the schedules, and speaks of these spectra alone.
    """

    def each_signal(change: Callable[[Floats], Floats]) -> list[Any]:
        return [np.mean([statistic({k: change(v) for k, v in cell.items()}) for cell in cells]) for cells in signals]

    values = each_signal(lambda rows: rows)
    mean = float(np.mean(values))
    if len(values) >= 3:
        margin = stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / math.sqrt(len(values))
    else:
        rng = generator("benchmark")

        def resampled(rows: Floats) -> Floats:
            return rows[(uniform(rng, (len(rows),)) * len(rows)).astype(int)]

        margin = 1.96 * np.nanstd([np.mean(each_signal(resampled)) for _ in range(_RESAMPLES)])
    return mean, mean - margin, mean + margin
