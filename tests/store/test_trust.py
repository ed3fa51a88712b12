"""What a store may name, who may read it, and readers that outlive it."""

import json
import os
import stat
from pathlib import Path

import pytest
import xarray as xr
from sweeps import assert_same, run, spec

import pcsbench
from pcsbench.store import ReplacedError, change_stamp


def test_a_lazy_cube_notices_growth_even_if_inodes_and_times_come_back(monkeypatch):
    monkeypatch.setattr("pcsbench.store._open_store._file_identity", lambda path: 1)
    run(spec("pcs", metrics="psr"))
    lazy = pcsbench.open_results("cube.zarr", lazy=True)
    run(spec(["nus", "pcs"], metrics="psr"))
    run(spec(["fcpcs", "nus", "pcs"], metrics="psr"))
    with pytest.raises(ReplacedError):
        lazy["psr"].compute()


def test_a_lazy_cube_notices_new_results_of_the_same_shape_and_follows_a_store_that_fills():
    run(spec(metrics="psr"), shard="1/2")
    lazy = pcsbench.open_results("cube.zarr", lazy=True)
    stamp = change_stamp("cube.zarr")
    run(spec(metrics="psr"), shard="1/2")
    assert change_stamp("cube.zarr") == stamp
    whole = run(spec(metrics="psr"))
    assert change_stamp("cube.zarr") != stamp
    assert_same(lazy.compute(), whole)
    run(spec(metrics="psr"), recompute="nus")
    with pytest.raises(ReplacedError):
        lazy["psr"].compute()


def modes():
    return {(path.is_dir(), stat.S_IMODE(path.stat().st_mode)) for path in Path("cube.zarr").rglob("*")}


@pytest.mark.parametrize(("folders", "files"), [(0o700, 0o600), (0o2775, 0o664)])
def test_growth_keeps_the_rights(folders, files):
    Path("cube.zarr").mkdir()
    Path("cube.zarr").chmod(folders)
    run(spec(metrics="psr"))
    assert stat.S_IMODE(Path("cube.zarr").stat().st_mode) == folders
    for path in Path("cube.zarr").rglob("*"):
        path.chmod(folders if path.is_dir() else files)
    run(spec(metrics=["psr", "largest_gap"]), shard="1/1000")  # which rewrites the store, and computes little
    assert stat.S_IMODE(Path("cube.zarr").stat().st_mode) == folders
    assert {mode for is_folder, mode in modes() if is_folder} == {folders}
    assert stat.S_IMODE(Path("cube.zarr/psr/c/0/0/0/0/0/0").stat().st_mode) == files


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can give a folder to any group")
def test_growth_keeps_the_group():
    run(spec(metrics="psr"))
    os.chown("cube.zarr", -1, 4321)
    run(spec(metrics="psr", realizations=9))
    assert Path("cube.zarr").stat().st_gid == 4321


def as_format_2(metadata):
    older = {"zarr_format": 2, "dtype": "|O", "filters": [{"id": "pickle"}], "compressor": None, "order": "C"}
    return older | {"shape": metadata["shape"], "chunks": metadata["shape"], "fill_value": None}


def with_codec(metadata):
    return metadata | {"codecs": [*metadata["codecs"], {"name": "numcodecs.pickle"}]}


@pytest.mark.parametrize(("change", "named"), [(as_format_2, "zarr format 2"), (with_codec, "numcodecs.pickle")])
@pytest.mark.parametrize("consolidated", [True, False])
def test_only_our_formats_and_codecs_are_opened(cli, change, named, consolidated):
    run(spec(metrics="psr"))
    root = json.loads(Path("cube.zarr/zarr.json").read_text())
    members = root["consolidated_metadata"]["metadata"]
    members["scheme"] = change(members["scheme"])
    if not consolidated:
        Path("cube.zarr/scheme/zarr.json").write_text(json.dumps(members["scheme"]))
        del root["consolidated_metadata"]
    Path("cube.zarr/zarr.json").write_text(json.dumps(root))
    assert named in cli("status", "cube.zarr", code=2).err
    with pytest.raises(pcsbench.PcsbenchError, match=f"array 'scheme' uses .*{named}"):
        run(spec(metrics="psr"), repair=True)


def test_a_copy_by_xarray_needs_no_consolidated_metadata():
    cube = run(spec(metrics="psr"))
    xr.open_zarr("cube.zarr").drop_encoding().to_zarr("copy.zarr", consolidated=False)
    assert_same(pcsbench.open_results("copy.zarr"), cube)
