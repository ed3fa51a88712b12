"""Which point each FID of nonuniform data belongs to."""

from pathlib import Path

import numpy as np
import pytest
from console_files import bruker, by_point, pipe, varian, write_list
from measured_data import CUBE, GRID, PAIRS, POINTS, STATES, T, assert_same, holding, with_list, zero_from

import pcsbench
from pcsbench.signals._measured import measured
from pcsbench.spectrum import read_data


def sparse_varian(points, modes, **parameters):
    folder = varian(by_point(points, modes), **parameters)
    write_list(folder / "sampling.sch", points)
    return folder


TPPI = ["states-tppi"] * 2
BOTH = ["states-reversed"] * 2


NONUNIFORM = {
    "bruker": lambda: with_list(bruker(by_point(POINTS, TPPI), {"NusTD": 48, "FnMODE": 5}, FnTYPE=2), POINTS),
    "bruker, no FnTYPE": lambda: with_list(bruker(by_point(POINTS), {"NusTD": 48}, FnTYPE=None), POINTS),
    "bruker, cut down": lambda: with_list(bruker(by_point(POINTS, TPPI), {"TD": 48, "FnMODE": 5}), POINTS),
    "bruker, repeats": lambda: with_list(bruker(by_point([*POINTS, 3]), {"NusTD": 48}, FnTYPE=2), [*POINTS, 3]),
    "bruker, stopped": lambda: with_list(
        bruker(zero_from(by_point([*POINTS, 2, 4]), 19), {"NusTD": 48, "TD": 19}, FnTYPE=2), [*POINTS, 2, 4]
    ),
    **{
        f"bruker, AQSEQ {inner}": lambda inner=inner: with_list(
            bruker(
                by_point(PAIRS, TPPI, inner=inner),
                *({"NusTD": 2 * n, "FnMODE": 5} for n in GRID),
                FnTYPE=2,
                AQSEQ=inner,
            ),
            PAIRS,
        )
        for inner in (0, 1)
    },
    "varian, nimax": lambda: sparse_varian(POINTS, BOTH, SPARSE="y", nimax=T),
    "varian, 3D": lambda: sparse_varian(PAIRS, BOTH, sampling="sparse", array="phase2,phase", ni=12, ni2=10),
    "varian, 3D with nimax": lambda: sparse_varian(
        PAIRS * 3, BOTH, SPARSE="y", array="phase2,phase", ni=18, ni2=1, nimax=12, ni2max=10
    ),
    "pipe, with nls.in": lambda: (
        holding("nls.in", b"NDIM 2\nNIMAX 24 1\n") and with_list(pipe(by_point(POINTS)), POINTS)
    ),
    "pipe, 3D with one coordinate a line": lambda: (
        holding("nls.in", b"NDIM 3\nNIMAX 12 10 1\n") and with_list(pipe(by_point(PAIRS), planes=6), np.ravel(PAIRS))
    ),
    "pipe, expanded": lambda: with_list(
        pipe(STATES * np.isin(np.arange(2 * T) // 2, POINTS)[:, None], FDNUSDIM=1), POINTS
    ),
}


@pytest.mark.parametrize("name", NONUNIFORM)
def test_nonuniform_data_is_the_uniform_data_at_its_points(name):
    path = NONUNIFORM[name]()
    data = read_data(path)
    points, grid, fids = (POINTS, (T,), STATES) if len(data.grid) == 1 else (PAIRS, GRID, CUBE)
    assert data.grid == grid
    assert (
        data.schedule.points.squeeze().tolist() == np.array(sorted(points) if "expanded" in name else points).tolist()
    )
    rows = [{"TD": 2 * n} for n in grid]
    whole = (
        bruker(fids, *rows, name="whole")
        if "bruker" in name
        else pipe(fids, name="whole", planes=len(fids) // (2 * grid[0]))
    )
    assert_same(data.values, read_data(whole, nuslist="none").values * data.schedule.mask)
    with pytest.raises(pcsbench.PcsbenchError, match="already nonuniform"):
        measured(Path(), path=str(path))


def test_a_list_can_be_named_or_ignored():
    path = pipe(by_point(POINTS))
    write_list("elsewhere", POINTS)
    assert "grid 23 is inferred" in read_data(path, nuslist="elsewhere").notes[0]
    assert read_data(path, nuslist="elsewhere", grid=T).grid == (T,)
    assert read_data(with_list(path, POINTS), nuslist="none").grid == (len(POINTS),)


@pytest.mark.parametrize(
    "console",
    [lambda: bruker(STATES, {"NusTD": 48}, FnTYPE=2, name="."), lambda: varian(STATES, SPARSE="y", name=".")],
)
def test_a_conversion_of_nonuniform_data_is_not_silently_uniform(console):
    console()
    with pytest.raises(pcsbench.PcsbenchError, match=r"it is nonuniform .* name its file as nuslist"):
        read_data(pipe(by_point(POINTS)))
    assert read_data("test.fid", nuslist="none").uniform
    assert "taken as uniform, although" in read_data(pipe(STATES)).notes[0]


def test_a_stopped_run_that_is_not_marked_as_nonuniform_is_told_its_remedy():
    path = with_list(pipe(by_point(POINTS[:6])), POINTS)
    assert read_data(path).notes[0].endswith("stopped early, give --nuslist nuslist")
    assert read_data(path, nuslist="nuslist").schedule.points.ravel().tolist() == POINTS[:6]


def test_the_assumed_order_of_nonuniform_3d_data_is_noted():
    assert not read_data(NONUNIFORM["bruker, AQSEQ 0"]()).notes
    assert "assumptions" in read_data(NONUNIFORM["bruker, AQSEQ 1"]()).notes[0]


def test_acquired_partial_components():
    Path("list").write_text("0 R I\n5 I\n2 R\n")
    data = read_data(pipe(STATES[[0, 1, 11, 4]]), nuslist="list", grid=T)
    assert data.schedule.components.tolist() == [[True, True], [False, True], [True, False]]
    assert_same(data.values, read_data(pipe(STATES)).values * data.schedule.mask)
    expanded = read_data(pipe(STATES * data.schedule.mask.reshape(-1, 1)), nuslist="list")
    assert np.array_equal(expanded.schedule.mask, data.schedule.mask)
    assert np.array_equal(expanded.values, data.values)


def test_a_ser_that_was_cut_down_to_a_list_in_another_folder():
    folder = bruker(by_point(POINTS), {"TD": 2 * T})
    write_list("list", POINTS)
    assert "cut down to list" in read_data(folder, nuslist="list").notes[0]
    write_list("list", [*POINTS, 2])
    with pytest.raises(pcsbench.PcsbenchError, match="truncated: 18 FIDs where 48 were acquired"):
        read_data(folder, nuslist="list")
