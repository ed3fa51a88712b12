"""Cubes that are larger than what is held in memory, played through with very small chunks."""

import csv
import json

import pandas as pd
import pytest
from sweeps import assert_same, run, spec

import pcsbench
from pcsbench.store._open_store import OpenStore

SPEC = spec(
    ["nus", "sine", "rpd"], [4, 6], [0.25, 0.5], {"method.rate": [1, 3]}, realizations=9, metrics=["psr", "largest_gap"]
)


@pytest.fixture
def small(monkeypatch):
    for name, size in {"store._chunks._CHUNK_VALUES": 20, "store._chunks._CACHE_BYTES": 1500}.items():
        monkeypatch.setattr(f"pcsbench.{name}", size)
    for name, size in {
        "store._reader._PART_VALUES": 5,
        "analysis._spool._IN_MEMORY": 40,
        "analysis._spool._PIECE": 4,
    }.items():
        monkeypatch.setattr(f"pcsbench.{name}", size)


def answers(cube):
    yield from (pcsbench.summary(cube, by=by) for by in (None, "method", ["rate", "coverage"]))
    yield from (pcsbench.best(cube, "largest_gap", 7, worst=True), pcsbench.rows(cube, size=6), pcsbench.status(cube))


def test_streamed_answers_equal_those_from_memory(request):
    whole = run(SPEC, None)
    expected = list(answers(whole))
    request.getfixturevalue("small")
    run(spec("nus", 6, realizations=5, metrics="psr"))
    grown = run(SPEC)
    assert_same(grown, whole)
    for found, frame in zip(answers(grown), expected, strict=True):
        pd.testing.assert_frame_equal(found, frame, rtol=1e-12)


def test_the_lazy_form_reads_only_what_is_needed(monkeypatch, cli):
    monkeypatch.setattr("pcsbench.store._chunks._CHUNK_VALUES", 36)
    cube, read = run(SPEC), []
    lazy = pcsbench.open_results("cube.zarr", lazy=True)
    assert lazy["psr"].chunks
    assert_same(lazy.compute(), cube)
    pd.testing.assert_frame_equal(pcsbench.summary(lazy), pcsbench.summary(cube))

    original = OpenStore._check_present
    monkeypatch.setattr(OpenStore, "_check_present", lambda *key: read.append(key[1:]) or original(*key))
    cli("query", "cube.zarr", "-m", "psr", "-w", "method=sine", "-w", "size=6")
    assert len({index for name, index in read if name in ("psr", "status", "computed", "failed")}) == 1
    assert not {"largest_gap", "message", "checksum"} & {name for name, _ in read}

    run(SPEC | {"realizations": 10})
    with pytest.raises(pcsbench.PcsbenchError, match="extended or moved while it was being read"):
        lazy["psr"].compute()


def test_status_fits_a_screen_and_shows_missed_targets(cli):
    target = {"standard_error": 0.005, "metric": "coherence", "min": 3, "max": 4}
    cube = run(spec("nus", range(4, 40), realizations=target, metrics="coherence"))
    errors = (cube["coherence"].std("realization", ddof=1) / 2).values.ravel()
    missed = (cube["coherence"].count("realization").values.ravel() == 4) & (errors > 0.005)
    assert pcsbench.status(cube)["missed_target"].tolist() == missed.tolist()
    shown = cli("status", "cube.zarr").out
    assert f"{missed.sum()} cell(s) missed the target standard error of 0.005 in coherence" in shown
    assert len(json.loads(cli("status", "cube.zarr", "--json").out)["missed_target"]) == missed.sum() > 1
    run(spec("nus", range(4, 40), realizations=target | {"standard_error": 1e-9}, metrics="coherence"))
    assert (
        len(cli("status", "cube.zarr").out.splitlines())
        < 24
        < len(cli("status", "cube.zarr", "--all").out.splitlines())
    )


def test_parquet_and_csv_hold_every_row(cli, request):
    from pyarrow import parquet

    cube = run(SPEC)
    expected = pcsbench.rows(cube)
    request.getfixturevalue("small")
    cli("convert", "cube.zarr", "--out", "cube.parquet")
    table = pd.read_parquet("cube.parquet")
    done = table[table["status"] == "done"].reset_index(drop=True)
    pd.testing.assert_frame_equal(done[expected.columns], expected, check_dtype=False)
    assert set(done["checksum"]) == set(cube["checksum"].values.flat) - {0}
    assert table["message"].str.contains("rpd takes 1 of 4 reads").sum() == 2
    assert json.loads(parquet.read_schema("cube.parquet").metadata[b"pcsbench"])["spec"] == cube.attrs["spec"]
    assert "--force" in cli("convert", "cube.zarr", "--out", "cube.parquet", code=2).err

    shown = cli("query", "cube.zarr", "--rows", "--format", "csv").out
    assert [float(row["psr"]) for row in csv.DictReader(shown.splitlines())] == expected["psr"].tolist()
