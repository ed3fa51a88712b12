"""Users' own solvers, signals and metrics, and their schedule files."""

import re
from pathlib import Path

import numpy as np
import pytest
from sweeps import DONE, NOT_APPLICABLE, SKIPPED, assert_same, files, run, spec, write

import pcsbench

PLUGIN = """\
import numpy as np
import pcsbench

def helper(x):
    raise KeyError("deep")

@pcsbench.register_solver("probe")
def probe(data, mask, *, fault: str = ""):
    assert not data[:, ~mask].any() and data[:, mask].all() and not mask.flags.writeable
    faults = {"shape": data[0], "nan": data * np.nan, "": np.where(mask, data, 1.0)}
    return faults[fault] if fault in faults else helper(data)

@pcsbench.register_signal("level")
def level(grid, rng, *, height: float = 2.0, traces: int = 3):
    return np.full((traces, *grid, 2 ** len(grid)), height).squeeze()

@pcsbench.register_metric("worst", signal=True)
def worst(true, reconstructed, *, scale: float = 1.0):
    assert true.shape == reconstructed.shape and not (true.flags.writeable or reconstructed.flags.writeable)
    return scale * abs(true - reconstructed).max()
"""


def plugged(axes=None, **top):
    Path("plugin.py").write_text(PLUGIN)
    usual = {"plugins": "plugin.py", "signal": "level", "reconstruction": {"solver": "probe"}, "metrics": "worst"}
    return spec("pcs", 6, 0.5, axes, realizations=2, **usual | top)


def test_a_solver_a_signal_and_a_metric_run_on_workers():
    described = plugged({"signal.height": [2, 5], "signal.traces": [1, 3]}, metrics={"name": "worst", "scale": 10})
    assert run(described, workers=1)["worst"].squeeze().values.tolist() == [[[10] * 2] * 2, [[40] * 2] * 2]


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ({"reconstruction": {"solver": "probe", "fault": "raise"}}, "plugin.py:5: probe raised KeyError: 'deep'"),
        (
            {"reconstruction": {"solver": "probe", "fault": "shape"}},
            r"plugin.py:7: solver probe returned .*\(6, 6, 4\)",
        ),
        ({"reconstruction": {"solver": "probe", "fault": "nan"}}, "solver probe returned NaN"),
        ({"signal": {"name": "level", "height": 0}}, "plugin.py:13: signal level returned only zeros"),
        ({"signal": {"name": "level", "traces": -1}}, "plugin.py:15: level raised ValueError"),
    ],
)
def test_an_error_inside_names_the_file_and_the_line(cli, top, message):
    assert re.search(message, cli("run", write(plugged(**top)), "--out", "cube.zarr", "--workers", 0, code=1).err)


@pytest.mark.parametrize(
    ("register", "function"),
    [
        (pcsbench.register_solver("wrong"), lambda data: data),
        (pcsbench.register_solver("wrong"), lambda data, mask, steps: data),
        (pcsbench.register_signal("wrong"), lambda grid, *, rng: 0),
        (pcsbench.register_method("wrong"), lambda: 0),
        (pcsbench.register_metric("wrong"), lambda true, found: 0),
        (pcsbench.register_metric("wrong", signal=True), lambda mask: 0),
    ],
)
def test_a_wrong_signature_is_refused_when_it_registers(register, function):
    with pytest.raises(pcsbench.PcsbenchError, match=r"test_plugins.py:\d+: .* wrong signature .* write f\("):
        register(function)


def test_a_plugin_keeps_a_name_that_was_built_in_later(monkeypatch, caplog):
    monkeypatch.setattr(pcsbench._registry.METRICS, "_entries", {})
    pcsbench.register_metric("combined_error")(lambda mask, extra=7: extra)
    assert pcsbench.score(pcsbench.draw("nus", 8, 0.5), "combined_error") == {"combined_error": 7}
    assert "stands in for the built-in one" in caplog.text
    with pytest.raises(pcsbench.PcsbenchError, match="built in"):
        pcsbench.register_solver("IST")


def save(path, method="nus", grid=(8, 8), coverage=0.25, seed=0):
    mask = pcsbench.draw(method, grid, coverage, seed=seed, first_point=True)
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(
        pcsbench.Schedule.from_mask(mask, shuffle=1).to_text("bruker" if method == "nus" else "partial")
    )
    return mask


@pytest.mark.parametrize("method", ["nus", "pcs"])
def test_a_file_is_scored_kept_and_applies_only_where_it_fits(method, cli):
    mask = save("study/nuslist", method)
    mine = {"name": "file", "path": "nuslist", "label": "mine"}
    path = write(spec([mine, "nus"], [4, 8], [0.25, 0.5], realizations=2), "study/sweep.yaml")
    cube = run(path, workers=1 if method == "pcs" else 0)
    states = cube["status"].sel(sampling_method="mine").squeeze().values.tolist()
    assert states == [[[NOT_APPLICABLE] * 2] * 2, [[DONE, SKIPPED], [NOT_APPLICABLE] * 2]]
    assert pcsbench.summary(cube, "coherence", method="mine")["mean"].item() == pcsbench.coherence(mask)
    assert "have the coverage 1/4" in cli("status", "cube.zarr").out

    lines = Path("study/nuslist").read_text().splitlines()
    Path("study/nuslist").write_text("\n".join(sorted(lines)))
    assert_same(run(path), cube)
    before = files("cube.zarr")
    save("study/nuslist", method, seed=1)
    with pytest.raises(pcsbench.PcsbenchError, match="nuslist now holds other points"):
        run(path)
    assert files("cube.zarr") == before
    Path("study/nuslist").unlink()
    assert (pcsbench.redraw(pcsbench.open_results("cube.zarr"), 0, method="mine", size=8, coverage=0.25) == mask).all()


def test_the_files_of_a_pattern_are_the_realizations_and_more_can_follow():
    masks = [save(f"lists/s{number}.txt", seed=number) for number in (1, 2, 10)]
    dense = save("lists/s11.txt", coverage=0.5)
    described = {"sweep": {"method": {"name": "file", "path": "lists/*.txt"}, "size": [8, 12]}, "metrics": "psr"}
    cube = run(described)
    assert cube["coverage"].values.tolist() == [0.25, 0.5]
    assert pcsbench.rows(cube)["psr"].tolist() == [pcsbench.psr(mask) for mask in (*masks, dense)]
    masks.append(save("lists/s12.txt", seed=12))
    assert pcsbench.rows(run(described), coverage=0.25)["psr"].tolist() == [pcsbench.psr(mask) for mask in masks]


def test_schedules_in_memory_meet_each_redrawn_signal():
    points = [0, 1, 2, 4, 7, 11, 12, 15]
    given = [points, pcsbench.Schedule.from_points(points, 16)]
    methods = [{"name": "file", "label": f"form {n}", "schedules": [each]} for n, each in enumerate(given)]
    options = {"signal": {"name": "peaks", "redraw": True}, "reconstruction": {"solver": "zero-fill"}}
    cube = run(spec(methods, 16, 0.5, dimensions=2, metrics="residual", **options), None)
    first, second = cube["residual"].values.reshape(2, -1)
    assert len(set(first)) == 8
    assert np.array_equal(first, second)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("file", "needs the parameter 'path'"),
        ({"name": "file", "path": "none*"}, "0 files match"),
        ({"name": "file", "path": "absent"}, "cannot read"),
        ({"name": "file+pcs", "path": "nuslist"}, "without \\+pcs"),
        ({"name": "file", "path": "nuslist", "first_point": True}, "cannot change a given schedule"),
        ({"name": "file", "path": "nuslist", "grid": "8x9"}, "no possible cell: the file has the grid 8x9"),
        ({"name": "file", "schedules": [[[0, -1]]]}, "list of points"),
        ({"name": "file", "schedules": 3}, "list of"),
    ],
)
def test_mistakes_with_files(method, message):
    save("nuslist")
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        pcsbench.load_spec(spec(method, 8, 0.25))


def test_files_count_once_each_when_the_signal_is_redrawn():
    options = {"signal": {"name": "peaks", "redraw": True}, "metrics": "psr"}
    described = spec({"name": "file", "path": "s*.txt"}, 8, 0.25, **options)
    save("s1.txt")
    run(described, "one.zarr")
    for number in (2, 3):
        save(f"s{number}.txt", seed=number)
        assert pcsbench.summary(run(described))["count"].item() == number
    with pytest.raises(pcsbench.PcsbenchError, match="give the new list another label"):
        run(described, "one.zarr")


def test_a_parameter_whose_type_cannot_be_checked_is_named():
    Path("odd.py").write_text(
        "import numpy, pcsbench\n@pcsbench.register_metric('odd')\ndef f(m, *, w: numpy.ndarray = 0): ..."
    )
    with pytest.raises(pcsbench.PcsbenchError, match="the type of w cannot be checked"):
        pcsbench.load_spec(spec(plugins="odd.py", metrics={"name": "odd", "w": [1, 2]}))
