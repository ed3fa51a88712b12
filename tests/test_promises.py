"""What released versions offered, drew and stored. Add to these lists; never change what is in them."""

import hashlib
import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import sweeps
import typer
import xarray as xr

import pcsbench
from pcsbench._registry import ANALYSES, METHODS, METRICS, SIGNALS, parameters
from pcsbench.cli._main import app
from pcsbench.reproduction._items import ITEMS
from pcsbench.scoring._recovery import settings

DATA = Path(__file__).parent / "data"
QUANTILE = {"name": "quantile", "label": "forced", "weight": "sine", "corners": True, "edges": True, "backfill": 3}
METHODS_DRAWN = [
    *("nus", "pcs", "fcpcs", "rpd", "exponential", "gaussian", "sine", "deterministic-exponential", "poisson-gap"),
    *("sine-gap", "quantile", "constant-offset+pcs", "random-offset", "random-offset+pcs", "poisson-gap+rpd"),
    {"name": "exponential+fcpcs", "label": "first", "first_point": True, "reads": 2, "rate": 3},
    {"name": "poisson-gap", "label": "half", "sinusoid": "half"},
    QUANTILE,
]


def offered():
    """Every public name, parameter and option, one to a line."""
    lines = {f"reproduce {name}" for name in ITEMS}
    for module in (pcsbench, pcsbench.hypercomplex):
        for name in module.__all__:
            lines.add(f"{module.__name__}.{name}")
            if inspect.isfunction(value := getattr(module, name)):
                lines |= {f"{module.__name__}.{name}({key})" for key in inspect.signature(value).parameters}
    for registry in (METHODS, METRICS, SIGNALS, ANALYSES):
        for name, entry in registry.built_in().items():
            lines |= {
                f"{registry.kind} {name}",
                *(f"{registry.kind} {name}: {key}" for key in parameters(entry.function)),
            }
    lines |= {f"reconstruction: {key}" for key in parameters(settings)}
    for name, command in typer.main.get_command(app).commands.items():
        lines |= {f"pcsbench {name} {flag}" for each in command.params for flag in each.opts + each.secondary_opts}
    return lines


def test_everything_that_was_offered_still_is_and_nothing_is_offered_unlisted():
    assert offered() == set((DATA / "offered.txt").read_text().splitlines())


def stream_digests():
    cases = {
        f"{d} dimensions": sweeps.spec([*METHODS_DRAWN, *["sine-burst"] * (d > 2)], size, "1/8", dimensions=d)
        for d, size in ((2, 200), (3, "24x31"), (4, 9))
    }
    axes = {"scheme": ["S1", "S2", "S3", "S4"], "approach": ["A1", "A2", "A3"]}
    cases["schemes and approaches"] = sweeps.spec(["pcs", "fcpcs"], 7, 0.5, axes)
    digests = {}
    for number, (name, case) in enumerate(cases.items()):
        cube = sweeps.run(case | {"realizations": 2, "metrics": "largest_gap"}, f"{number}.zarr")
        assert not (cube["status"] == sweeps.FAILED).any()
        for method in cube["sampling_method"].values:
            checksums = cube["checksum"].sel(sampling_method=method).values.astype("<u8")
            digests[f"{name}, {method}"] = hashlib.sha256(checksums.tobytes()).hexdigest()[:16]
    shuffled = pcsbench.Schedule.from_mask(pcsbench.draw("nus", 64, "1/8", seed=3), shuffle=3)
    digests["a shuffled draw"] = " ".join(shuffled.to_text().split())
    spikes = pcsbench.load_spec(sweeps.spec(signal="spikes")).signal.make(5, (6, 6), 3, 1).spectrum
    digests["spikes"] = f"{np.flatnonzero(spikes[..., 0]).tolist()} {spikes.sum():.9f}"
    return digests


def test_the_same_spec_and_seed_draw_the_same_schedules():
    assert stream_digests() == json.loads((DATA / "streams.json").read_text())


@pytest.mark.parametrize("name", ["format1"])
def test_a_released_store_opens_whole_redraws_and_grows(name):
    shutil.unpack_archive(DATA / f"{name}.zip", "old.zarr")
    old, fresh = pcsbench.open_results("old.zarr"), sweeps.run(DATA / f"{name}.yaml")
    xr.testing.assert_allclose(old.drop_vars("message"), fresh.drop_vars("message"), rtol=1e-9)
    assert pcsbench.redraw(old, 2, method="steep", size="5x8", coverage="1/3").shape == (5, 8, 4)
    larger = pcsbench.load_spec(DATA / f"{name}.yaml").to_dict() | {"realizations": 4}
    sweeps.assert_same(sweeps.run(larger, "old.zarr").isel(realization=slice(3)), old)


def offered_besides():
    """Solvers, the options of added peaks, and what the public classes have."""
    functions = {f"solver {name}": each.function for name, each in pcsbench._registry.SOLVERS.built_in().items()}
    functions["added peaks"] = pcsbench.signals.add_peaks
    lines = {*functions, *(f"{name}: {key}" for name, function in functions.items() for key in parameters(function))}
    for kind in (pcsbench.Schedule, pcsbench.Experiment, pcsbench.Request):
        names = {*vars(kind), *kind.__dataclass_fields__}
        lines |= {f"{kind.__name__}.{name}" for name in names if not name.startswith("_")}
    return lines


def test_the_solvers_and_the_classes_keep_what_they_offered():
    assert offered_besides() == set((DATA / "offered-besides.txt").read_text().splitlines())


def later_stream_digests():
    methods = [
        *("hyberts", "hyberts+rpd", "qsched", "qsched-hsqc", "truncated"),
        *({"name": name, "label": f"biased {name}", "bias": 0.5} for name in ("hyberts", "poisson-gap", "sine-gap")),
    ]
    digests = {}
    for d, size in ((2, 200), (3, "24x31"), (4, 9)):
        cube = sweeps.run(sweeps.spec(methods, size, "1/8", dimensions=d, realizations=2, metrics="largest_gap"), None)
        assert (cube["status"].isel(realization=0) == sweeps.DONE).all()
        for method in cube["sampling_method"].values:
            checksums = cube["checksum"].sel(sampling_method=method).values.astype("<u8")
            digests[f"{d} dimensions, {method}"] = hashlib.sha256(checksums.tobytes()).hexdigest()[:16]
    signals = {
        "peaks": {"name": "peaks", "traces": 4, "noise": 0.1},
        "added peaks": {"name": "peaks", "sparsity": 1, "traces": 48, "noise": 0.1, "weak_peaks": 2, "close_pairs": 1},
        "model": {"name": "model"},
    }
    for name, signal in signals.items():
        data = (
            pcsbench.load_spec(sweeps.spec("nus", 64, dimensions=2, signal=signal)).signal.make(5, (64,), None, 1).data
        )
        digests[name] = f"{data.shape} {data.sum():.6g} {abs(data).sum():.6g}"
    return digests


def test_the_later_methods_and_signals_keep_their_streams():
    assert later_stream_digests() == json.loads((DATA / "later-streams.json").read_text())


def test_a_store_of_format_2_opens_whole_redraws_and_grows():
    shutil.unpack_archive(DATA / "format2.zip", "old.zarr")
    old, fresh = pcsbench.open_results("old.zarr"), sweeps.run(DATA / "format2.yaml")
    xr.testing.assert_allclose(old.drop_vars("message"), fresh.drop_vars("message"), rtol=1e-9)
    assert (old.attrs["pcsbench_format"], old.attrs["axes"]) == (2, fresh.attrs["axes"])
    assert np.flatnonzero(pcsbench.redraw(old, 1, method="mine", coverage="1/4")[:, 0]).tolist() == [0, 2, 3, 11]
    assert pcsbench.summary(old, "coherence", by="method")["count"].tolist() == [12, 6, 2]
    larger = json.loads(old.attrs["spec"]) | {"realizations": 4}
    sweeps.assert_same(sweeps.run(larger, "old.zarr").isel(realization=slice(3)), old)


def phased_stream_digests():
    """`Spec.signal` above is the model of the stores from release 1.1. This is the one that a new store gets."""
    digests = {}
    for run in (1, 16):
        spec = pcsbench.load_spec(sweeps.spec("nus", 64, dimensions=2, signal={"name": "model", "run": run}))
        data = spec.signals()[0].make(5, (64,), None, 1).data
        digests[f"model, run {run}"] = f"{data.shape} {data.sum():.6g} {abs(data).sum():.6g}"
    return digests


def test_the_phased_model_keeps_its_stream():
    assert phased_stream_digests() == json.loads((DATA / "phased-streams.json").read_text())
