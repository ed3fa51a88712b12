"""An experiment from its parameter files alone."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from console_files import bruker, varian

import pcsbench
from pcsbench.acquisition import nucleus_of, read_acquisition

FIDS = np.ones((2, 128), complex)
DELAYS = "(0..63)\n3e-06 1.5 0\n0 0.03"


def bruker_parameters(*indirect, ending="s", **direct):
    folder = bruker(FIDS, *indirect, name="made", **direct)
    (folder / "ser").unlink()
    for file in folder.iterdir():
        file.rename(file.name.removesuffix("s") + ending)
    return Path()


def varian_parameters(**values):
    (varian(FIDS, name=".", **values) / "fid").unlink()
    return Path()


@pytest.mark.parametrize("ending", ["s", ""])
def test_bruker(ending):
    found = read_acquisition(bruker_parameters({"TD": 80}, {"TD": 128}, ending=ending, NS=8, D=DELAYS))
    assert (found.console, found.grid, found.scans, found.recycle_delay) == ("bruker", (40, 64), 8, 1.5)
    assert found.acquisition_time == pytest.approx(128 / 6000)
    dimensions = [(each.nucleus, each.sweep_width, each.frequency) for each in found.indirect]
    assert dimensions == [("15N", 1600, 50), ("13C", 2000, 125)]
    assert not found.notes


def test_what_is_set_up_goes_before_the_last_run_unless_there_is_data():
    bruker_parameters({"TD": 80})
    bruker_parameters({"TD": 256}, ending="")
    assert read_acquisition(".").grid == (128,)
    assert read_acquisition("acqu2s").grid == (40,)
    Path("ser").touch()
    assert read_acquisition(".").grid == (40,)


@pytest.mark.parametrize(
    ("ending", "kind", "lengths", "grid"),
    [
        ("s", 2, {"TD": 64, "NusTD": 256}, (128,)),
        ("s", 2, {"TD": 64}, None),
        ("s", 0, {"TD": 64, "NusTD": 256}, (32,)),
        ("", 2, {"TD": 256, "NusTD": 128}, (128,)),
        ("", 2, {"TD": 64, "NusTD": 256}, (128,)),
    ],
)
def test_nustd_is_the_grid_only_of_a_nonuniform_experiment(ending, kind, lengths, grid):
    found = read_acquisition(bruker_parameters(lengths, ending=ending, FnTYPE=kind))
    assert (found.grid, found.nonuniform, found.scans) == (grid, kind == 2, None)


def test_varian():
    folder = varian_parameters(array="phase,phase2", ni=10, ni2=20, nimax=40, ni2max=64, nt=4, d1=1.2, at=0.08)
    found = read_acquisition(folder)
    assert (found.grid, found.scans, found.recycle_delay, found.acquisition_time) == ((40, 64), 4, 1.2, 0.08)
    assert [(each.nucleus, each.sweep_width) for each in found.indirect] == [("15N", 1600), ("13C", 2000)]
    assert read_acquisition(varian_parameters(ni=32, ni2=16, switched_off=["ni2"])).grid == (32,)


@pytest.mark.parametrize(
    ("values", "nucleus", "in_doubt"),
    [
        ({"axis": "pd"}, "13C", False),
        ({"axis": "pp", "reffrq1": 49.99, "refsource1": "dfrq2"}, "15N", False),
        ({"axis": "pp", "reffrq1": 499.9, "refsource1": "dfrq"}, "1H", True),
        ({"axis": "p2", "reffrq1": 499.9, "refsource1": "sfrq", "seqfil": "gNhsqc"}, "15N", False),
        ({"axis": "pp", "seqfil": "gNhsqc"}, "15N", True),
        ({"axis": "pd", "seqfil": "gNfhsqc"}, "15N", True),
        ({"axis": "pp", "seqfil": "gHSQCAD"}, "13C", True),
        ({"axis": "pp", "seqfil": "gnoesyNhsqc", "sw1": 6000}, "1H", False),
        ({"axis": "pp"}, "1H", True),
    ],
)
def test_the_evidence_for_a_varian_nucleus_is_weighed(values, nucleus, in_doubt):
    found = read_acquisition(varian_parameters(ni=32, **values))
    assert (found.indirect[0].nucleus, found.indirect[0].nucleus_in_doubt) == (nucleus, in_doubt)
    assert any("in doubt" in note for note in found.notes) == in_doubt


def test_the_labels_that_people_give_to_axes():
    labels = {"HN": "1H", "H1": "1H", "1Hx": "1H", "N15": "15N", "CA": "13C", "13Cy": "13C", "27Al": "27Al", "X": None}
    assert {label: nucleus_of(label) for label in labels} == labels


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (Path, "no parameter files here"),
        (lambda: Path("absent"), "no such folder"),
        (lambda: bruker(FIDS).parent, "such as bruker"),
        (lambda: bruker_parameters({}, PARMODE=2), "acqu3s is missing"),
        (lambda: bruker_parameters({"TD": "many"}), "acqu2s: TD"),
        (lambda: Path("acqus").touch() or Path(), "holds no parameters"),
        (lambda: varian_parameters(ni=1), "nothing to sample"),
    ],
)
def test_refusals(write, message):
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        read_acquisition(write())


def test_public_parameters_need_no_nmrglue(shared):
    code = (
        "import sys; from pcsbench.acquisition import read_acquisition\n"
        "print(*(read_acquisition(folder).grid for folder in sys.argv[1:]), 'nmrglue' in sys.modules)"
    )
    folders = [shared / "schedules/camera_hnco", shared / "spectra/varian_indanone_hsqc_nus"]
    printed = subprocess.run([sys.executable, "-c", code, *folders], capture_output=True, text=True, check=True).stdout
    assert printed == "(48, 128) (128,) False\n"
