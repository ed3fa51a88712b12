import errno
import itertools
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from sweeps import DONE, assert_same, files, run, spec

import pcsbench

LARGER = spec(["nus", "pcs", "fcpcs"], realizations=10, metrics=["coherence", "psr", "largest_gap"])


class Killed(BaseException):
    """Stands for kill -9: nothing after it reaches the disk."""


def test_a_kill_before_any_step_of_an_extension_loses_nothing(monkeypatch):
    first, clean = run(spec(), "first.zarr"), run(LARGER, "clean.zarr")
    steps = [(Path, "rename"), (shutil, "rmtree"), (zarr.Array, "__setitem__"), (zarr, "consolidate_metadata")]
    for fatal in itertools.count():
        store, counter = f"{fatal}.zarr", itertools.count()
        shutil.copytree("first.zarr", store)

        def mortal(function, counter=counter, fatal=fatal):
            def step(*arguments, **options):
                if next(counter) >= fatal:
                    raise Killed
                return function(*arguments, **options)

            return step

        with monkeypatch.context() as patch:
            for owner, name in steps:
                patch.setattr(owner, name, mortal(getattr(owner, name)))
            try:
                run(LARGER, store)
                break
            except Killed:
                pass
        left = pcsbench.open_results(store)
        assert_same(
            left[["psr", "checksum"]].reindex_like(first).astype(float), first[["psr", "checksum"]].astype(float)
        )
        assert not ((left["status"] == DONE) & left["psr"].isnull()).any()
        run(LARGER, store)
        assert_same(pcsbench.open_results(store), clean)
    assert fatal > 20
    assert not list(Path().glob(".*.new")) + list(Path().glob(".*.old"))


def test_a_cube_of_many_chunks(monkeypatch):
    clean = run(LARGER, "clean.zarr")
    for size in (4, 25):
        monkeypatch.setattr("pcsbench.store._chunks._CHUNK_VALUES", size)
        run(spec(), f"{size}.zarr")
        run(LARGER, f"{size}.zarr")
        assert_same(pcsbench.open_results(f"{size}.zarr"), clean)
        assert np.array_equal(xr.open_zarr(f"{size}.zarr")["psr"], clean["psr"])


def test_a_full_disk_during_an_extension_leaves_the_store_whole(monkeypatch):
    run(spec())
    before = files("cube.zarr")

    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(zarr.Array, "__setitem__", full)
    with pytest.raises(pcsbench.PcsbenchError, match="free some space"):
        run(LARGER)
    assert files("cube.zarr") == before


@pytest.mark.parametrize("kind", ["folder", "file", "zarr"])
def test_what_is_not_our_store_is_left_alone(kind):
    if kind == "zarr":
        zarr.create_group("theirs")
    else:
        path = Path("theirs/thesis.tex" if kind == "folder" else "theirs")
        path.parent.mkdir(exist_ok=True)
        path.write_text("years of work")
    before = files(".")
    with pytest.raises(pcsbench.PcsbenchError, match="not a pcsbench store"):
        run(spec(), "theirs")
    assert files(".") == before


def test_an_empty_folder_can_become_a_store():
    Path("empty").mkdir()
    assert_same(run(spec(), "empty"), pcsbench.open_results("empty"))


def test_a_newer_format_is_refused(cli):
    run(spec())
    metadata = json.loads(Path("cube.zarr/zarr.json").read_text())
    metadata["attributes"]["pcsbench_format"] = 3
    Path("cube.zarr/zarr.json").write_text(json.dumps(metadata))
    assert "upgrade pcsbench" in cli("status", "cube.zarr", code=2).err
    with pytest.raises(pcsbench.PcsbenchError, match="upgrade pcsbench"):
        run(spec())


@pytest.mark.parametrize("name", ["psr", "status", "computed", "checksum", "grid_size"])
@pytest.mark.parametrize("harm", ["missing", "flipped", "cut"])
def test_a_harmed_chunk_is_named_and_can_be_repaired(name, harm):
    cube = run(spec())
    chunk = next(path for path in Path("cube.zarr", name, "c").rglob("*") if path.is_file())
    content = chunk.read_bytes()
    chunk.unlink()
    if harm != "missing":
        chunk.write_bytes(content[:9] + (bytes([content[9] ^ 1]) + content[10:]) * (harm == "flipped"))
    for attempt in (lambda: pcsbench.open_results("cube.zarr"), lambda: run(spec())):
        with pytest.raises(pcsbench.PcsbenchError, match=f"chunk {name}/c/0.* is (missing|damaged).*--repair"):
            attempt()
    run(spec(), repair=True)
    assert_same(pcsbench.open_results("cube.zarr"), cube)


@pytest.mark.parametrize("name", ["psr", "status", "computed", "failed", "checksum", "message"])
def test_a_repair_keeps_intact_values_that_the_spec_does_not_cover(name):
    cube = run(spec())
    shutil.rmtree(Path("cube.zarr", name, "c"))
    repaired = run(spec("nus", 6, metrics="psr"), repair=True)
    assert_same(repaired[["coherence"]], cube[["coherence"]])
    assert repaired["psr"].count() == (8 if name == "psr" else 32)
    assert_same(run(spec()), cube)


def test_damaged_metadata_is_named():
    run(spec())
    Path("cube.zarr/zarr.json").write_text("{")
    with pytest.raises(pcsbench.PcsbenchError, match=r"zarr\.json is missing or damaged"):
        pcsbench.open_results("cube.zarr")
