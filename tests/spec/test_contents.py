"""What a cube says of itself."""

import json
from pathlib import Path

import console_files
import pytest
from sweeps import SLOW_PLUGIN, assert_same, run, spec, write

import pcsbench
from pcsbench import describe

METHODS = [
    {"name": "exponential", "label": "010", "rate": [3]},
    {"name": "sine", "label": "true"},
    {"name": "file", "label": "a: #1, b", "schedules": [[0, 1, 2, 5]]},
]
STUDY = spec(
    METHODS,
    12,
    ["1/3", "50%"],
    {"method.rate": [1, 2.5e-7], "solver": ["zero-fill"]},
    dimensions=2,
    realizations={"standard_error": 1e-5, "metric": "psr", "min": 2, "max": 3},
    signal={"name": "peaks", "noise": 0.1},
    metrics=["psr", {"name": "sensitivity", "label": "slow", "decay": 3}],
    analyses=[{"name": "summary", "where": {"size": 12}}],
)


def test_status_shows_values_parameters_and_dates(cli):
    cube = run(STUDY)
    shown = cli("status", "cube.zarr").out
    for line in (
        "coverage: 0.333333, 0.5",
        "method_rate: 1, 2.5e-07",
        "method 010: exponential; rate=3",
        "method true: sine; along method_rate",
        "signal peaks: noise=0.1, ",
        "metric slow: sensitivity; decay=3",
        f"{json.loads(cube.attrs['runs'])[0]['started']} run: pcsbench",
    ):
        assert line in shown
    contents = describe(cube)
    assert contents.axes == {axis: cube[axis].values.tolist() for axis in cube["psr"].dims[:-1]}
    signal = next(each for each in contents.definitions if each.kind == "signal")
    assert (signal.stated, signal.parameters["sparsity"], signal.plugin) == (("noise",), 10, None)
    assert json.loads(cli("status", "cube.zarr", "--json").out)["axes"] == contents.axes


def test_its_yaml_runs_again(cli):
    cube = run(STUDY)
    Path("again.yaml").write_text(cli("status", "cube.zarr", "--spec").out)
    again = run("again.yaml", "again.zarr")
    assert_same(again, cube)
    assert again.attrs["spec"] == cube.attrs["spec"]


def test_long_schedules_are_left_to_their_files(monkeypatch):
    monkeypatch.setattr("pcsbench.spec._contents._MOST_LISTED_POINTS", 3)
    Path("nuslist").write_text("0\n1\n2\n7\n")
    cube = run({"dimensions": 2, "sweep": {"method": {"name": "file", "path": "nuslist"}, "size": 8}, "metrics": "psr"})
    Path("again.yaml").write_text(describe(cube).to_yaml())
    assert "schedules" not in Path("again.yaml").read_text()
    assert_same(run("again.yaml", None), cube)
    with pytest.raises(pcsbench.PcsbenchError, match="too many for a YAML spec"):
        describe(run(STUDY, None)).to_yaml()


def test_the_files_of_a_spec_in_another_folder_are_found_again(cli, monkeypatch):
    Path("specs").mkdir()
    Path("specs/plugin.py").write_text(SLOW_PLUGIN)
    console_files.pipe(console_files.nested((8,), ("states",)), name="specs/test.fid")
    signal = {"name": "data", "path": "test.fid"}
    described = spec("nus", 8, dimensions=2, realizations=2, signal=signal, reconstruction={"solver": "zero-fill"})
    cube = run(write(described | {"plugins": "plugin.py", "metrics": ["first_row", "residual"]}, "specs/sweep.yaml"))
    assert pcsbench.replay(pcsbench.open_results("cube.zarr"), 1, {}).recovery.data.any()

    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    for _ in range(2):  # The second time, the store knows each file by two paths.
        Path("again.yaml").write_text(cli("status", "../cube.zarr", "--spec").out)
        assert pcsbench.load_spec("again.yaml").plugins == ("../specs/plugin.py",)
        assert_same(run("again.yaml", "../cube.zarr"), cube)
