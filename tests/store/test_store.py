import errno
import fcntl
import itertools
import json
import os
import platform
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from sweeps import COMMAND, DONE, NOT_APPLICABLE, assert_same, files, overwrite, run, spec

import pcsbench

LARGER = spec(["nus", "pcs", "fcpcs"], realizations=10, metrics=["coherence", "psr", "largest_gap"])


class Killed(BaseException):
    """Stands for kill -9: nothing after it reaches the disk."""


def test_a_kill_before_any_step_of_an_extension_loses_nothing(monkeypatch):
    larger = spec(["nus", "pcs"], 6, realizations=3, metrics=["psr", "largest_gap"])
    first = run(spec("pcs", 6, realizations=2, metrics="psr"), "first.zarr")
    clean = run(larger, "clean.zarr")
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
                run(larger, store)
                break
            except Killed:
                pass
        left = pcsbench.open_results(store)
        assert_same(
            left[["psr", "checksum"]].reindex_like(first).astype(float), first[["psr", "checksum"]].astype(float)
        )
        assert not ((left["status"] == DONE) & left["psr"].isnull()).any()
        assert_same(run(larger, store), clean)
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


def test_a_cell_that_is_not_applicable_stays_so_at_new_realizations():
    run(spec(["nus", "rpd"], 6, realizations=3))
    for described in (spec("nus", 6, realizations=5), spec(["nus", "rpd"], 6, realizations=7)):
        assert (run(described)["status"].sel(sampling_method="rpd") == NOT_APPLICABLE).all()
    overwrite("status", (1, ..., slice(3, None)), 0)  # as version 1.0 left it
    assert_same(run(described), run(described, None))


def test_a_repair_recomputes_values_that_were_copied_before_they_were_written():
    cube = run(spec())
    overwrite("coherence", (..., slice(2, 5)), np.nan)
    assert_same(run(spec(), repair=True), cube)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("opener", [xr.open_zarr, pcsbench.open_results])
def test_a_copy_by_xarray_opens_and_grows_or_names_what_it_lacks(opener):
    cube = run(spec())
    opener("cube.zarr").to_zarr("copy.zarr")
    assert not Path("copy.zarr/failed/c").exists()
    assert_same(pcsbench.open_results("copy.zarr"), cube)
    shutil.copytree("copy.zarr", "harmed.zarr")
    assert_same(run(LARGER, "copy.zarr"), run(LARGER, None))

    shutil.rmtree("harmed.zarr/psr/c")
    with pytest.raises(pcsbench.PcsbenchError, match=r"chunk psr/\S+ is missing from this copy by xarray"):
        pcsbench.open_results("harmed.zarr")
    cube.isel(realization=[2, 5]).to_zarr("part.zarr")
    assert_same(pcsbench.open_results("part.zarr"), cube.isel(realization=[2, 5]))
    with pytest.raises(pcsbench.PcsbenchError, match="a selection from a cube"):
        run(spec(), "part.zarr")


@pytest.mark.parametrize("number", [errno.EACCES, errno.EIO])
def test_a_chunk_that_cannot_be_read_is_not_called_damaged_nor_repaired_away(monkeypatch, number):
    run(spec())
    before, original = files("cube.zarr"), zarr.storage.LocalStore.get

    async def get(self, key, *arguments, **options):
        if key.startswith("psr/c"):
            raise OSError(number, os.strerror(number))
        return await original(self, key, *arguments, **options)

    monkeypatch.setattr(zarr.storage.LocalStore, "get", get)
    for attempt in (lambda: pcsbench.open_results("cube.zarr"), lambda: run(spec(), repair=True)):
        with pytest.raises(pcsbench.PcsbenchError, match=rf"chunk psr/\S+ cannot be read \({os.strerror(number)}"):
            attempt()
    assert files("cube.zarr") == before


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks(monkeypatch, caplog, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)
    owner = Path(".cube.zarr.owner")
    run(spec())
    assert f"has no locks ({os.strerror(number)})" in caplog.text
    assert not owner.exists()
    with subprocess.Popen(["true"]) as ended:
        pass
    for host, pid in ((platform.node(), os.getpid()), ("elsewhere", ended.pid)):
        owner.write_text(json.dumps({"host": host, "pid": pid, "locked": False}))
        with pytest.raises(pcsbench.PcsbenchError, match=f"process {pid} on {host} is writing.*remove .*owner"):
            run(LARGER)
    owner.write_text(json.dumps({"host": platform.node(), "pid": ended.pid, "locked": False}))
    assert_same(run(LARGER), run(LARGER, None))


def test_a_rename_or_replace_that_a_reader_holds_up_is_tried_again(monkeypatch):
    run(spec())
    refused = set()

    def held(function):
        def step(source, target, **options):
            if (key := Path(target).parts[-7:]) not in refused:
                refused.add(key)
                raise PermissionError(errno.EACCES, "The process cannot access the file")
            return function(source, target, **options)

        return step

    monkeypatch.setattr("pcsbench.store._disk._PAUSES", (0,))
    monkeypatch.setattr(Path, "rename", held(Path.rename))
    monkeypatch.setattr(Path, "replace", held(Path.replace))
    assert_same(run(LARGER), run(LARGER, None))
    assert len(refused) > 5


def test_redirected_output_is_utf_8_whatever_the_code_page():
    run(spec(name="試験"))
    done = subprocess.run(
        [*COMMAND, "status", "cube.zarr"], capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert done.stdout.decode().startswith("試験: ")
