"""Uniform data, in each form that consoles and conversions leave it."""

import itertools
import re

import nmrglue
import numpy as np
import pytest
from console_files import PEAKS, bruker, by_point, nested, pipe, processing_parameters, varian
from measured_data import (
    CUBE,
    GRID,
    POINTS,
    REVERSED,
    STATES,
    T,
    assert_same,
    assert_true_peaks,
    count_peaks,
    edited,
    holding,
    with_list,
    zero_from,
)

from pcsbench.spectrum import read_data

EVERY_PAIR = [point[::-1] for point in itertools.product(*map(range, GRID[::-1]))]


FN_MODES = {"states": 4, "states-tppi": 5, "echo-antiecho": 6}


UNIFORM = {
    "pipe": lambda: pipe(STATES),
    "pipe, big-endian": lambda: edited(pipe(STATES), lambda raw: np.frombuffer(raw, "u4").byteswap().tobytes()),
    "pipe, Latin-1 comment": lambda: edited(pipe(STATES), lambda raw: raw[:1248] + b"25\xb0C" + raw[1252:]),
    "pipe, alternating": lambda: pipe(nested((T,), ["states-tppi"]), FDF1AQSIGN=2),
    "pipe, negated": lambda: pipe(nested((T,), ["states-reversed"]), FDF1AQSIGN=16),
    "pipe, direct signs": lambda: pipe(STATES.conj() * (-1) ** np.arange(256), FDF2AQSIGN=18),
    "pipe, delay switched off": lambda: pipe(STATES, FDDMXVAL=68, FDDMXFLAG=-1),
    "pipe, its folder": lambda: pipe(STATES).parent,
    "pipe, 3D": lambda: pipe(CUBE, planes=20),
    "pipe, series": lambda: pipe(CUBE, planes=20, name="ft/a2_%03d.fid"),
    "pipe, one of a series": lambda: pipe(CUBE, planes=20, name="ft/a%03d.fid").with_name("a007.fid"),
    **{f"bruker, {m}": lambda m=m: bruker(nested((T,), [m]), {"FnMODE": FN_MODES[m]}) for m in FN_MODES},
    "bruker, big-endian doubles": lambda: bruker(STATES, BYTORDA=1, DTYPA=2) / "ser",
    "bruker, padded": lambda: bruker(STATES[:, :200].copy()),
    "bruker, analog": lambda: bruker(STATES, DECIM=1, DSPFVS=0, GRPDLY=-1, DIGMOD=None),
    "bruker, stale SW_h": lambda: bruker(STATES, {"SW_h": 2500, "SW": 1600 / 50.0059}),
    "bruker, stray fid": lambda: bruker(STATES) and holding("bruker/fid", bytes(64)).parent,
    "bruker, stray list": lambda: with_list(bruker(STATES), POINTS),
    "bruker, stray acqu3s": lambda: bruker(STATES, {}, {}, PARMODE=1),
    **{
        f"bruker, AQSEQ {inner}": lambda inner=inner: bruker(
            nested(GRID, ["echo-antiecho", "states-tppi"], inner=inner),
            {"TD": 24, "FnMODE": 6},
            {"TD": 20, "FnMODE": 5},
            AQSEQ=inner,
        )
        for inner in (0, 1)
    },
    "varian": lambda: varian(nested((T,), ["states-reversed"]), f1coef="1 0 0 0 0 0 -1 0"),
    "varian, echoes": lambda: varian(nested((T,), ["echo-antiecho"]), f1coef="1 0 1 0 0 1 0 -1"),
    "varian, scaled shorts": lambda: varian(nested((T,), ["states-reversed"]), dtype=">i2", scales=[9, 11, 10] * 16),
    "varian, stale lengths": lambda: varian(nested((T,), ["states-reversed"]), nimax=64, ni2max=32),
    "varian, lsfid": lambda: varian(np.pad(nested((T,), ["states-reversed"]), [(0, 0), (3, 0)]), lsfid=3),
    "varian, a plane along ni2": lambda: varian(
        nested((T,), ["states-reversed"]), array="phase2", ni=1, ni2=T, axis="pd2", sw2=1600, rfl2=800 - 118 * 50
    ),
    **{
        f"varian, {array}": lambda inner=inner, array=array: varian(
            by_point(EVERY_PAIR, ["states-reversed", "echo-antiecho"], inner=inner),
            array=array,
            ni=12,
            ni2=10,
            f2coef="1 0 1 0 0 1 0 -1",
        )
        for inner, array in enumerate(("phase2,phase", "phase,phase2"))
    },
}


@pytest.mark.parametrize("name", UNIFORM)
def test_every_uniform_form_has_its_peaks_at_their_true_shifts(name):
    data = read_data(UNIFORM[name](), zero_fill=2)
    assert data.uniform
    assert data.grid in ((T,), GRID)
    assert all("taken as uniform" in note for note in data.notes)
    assert_true_peaks(data)


@pytest.mark.parametrize(
    ("delay", "write"),
    [
        (67.987, lambda fids: pipe(fids, FDDMXVAL=67.987)),
        (67.987, lambda fids: bruker(fids, DIGMOD=1, GRPDLY=67.987)),
        (76, lambda fids: bruker(fids, DIGMOD=3, GRPDLY=76)),
        (71.625, lambda fids: bruker(fids, DIGMOD=1, GRPDLY=-1, DSPFVS=12, DECIM=16)),
    ],
)
def test_the_whole_delay_of_a_digital_filter_is_removed(delay, write):
    path = write(nested((T,), delay=delay))
    assert_true_peaks(read_data(path, zero_fill=2))
    assert count_peaks(path) == len(PEAKS)


def test_older_bruker_data_has_its_mode_and_its_reference_among_the_processing_parameters():
    folder = bruker(nested((T,), ["states-tppi"]), {"FnMODE": 0})
    processing_parameters(folder, "proc2s", MC2=4, SF=50 * (1 - 2e-6))
    assert_true_peaks(read_data(folder, zero_fill=2), [(h, n + 2, c, height) for h, n, c, height in PEAKS])


@pytest.mark.parametrize(("real", "transposed"), list(itertools.product((False, True), repeat=2)))
def test_a_direct_dimension_that_is_already_transformed(real, transposed):
    steps = nmrglue.pipe_proc
    header, values = steps.ft(*steps.zf(*steps.sp(*nmrglue.pipe.read(pipe(STATES)), off=0.5, pow=2, c=0.5)))
    header, values = steps.ext(header, values, x1=20, xn=490)
    header, values = steps.di(header, values) if real else (header, values)
    header, values = (
        steps.tp(header, values, hyper=not real, nohyper=False, auto=real) if transposed else (header, values)
    )
    nmrglue.pipe.write("test.ft1", header, values)
    data = read_data("test.ft1")
    assert any("Hilbert" in note for note in data.notes) == real
    assert_true_peaks(data)


@pytest.mark.parametrize(
    "write",
    [
        lambda: bruker(zero_from(STATES, 31), {"TD": 31}),
        lambda: bruker(zero_from(STATES, 31), {"TD": 30}),
        lambda: bruker(zero_from(STATES, 30)),
        lambda: varian(REVERSED[:31], ni=T, arraydim=2 * T),
        lambda: varian(REVERSED[:31], ni=T, arraydim=2 * T, blocks=2 * T, celem=31),
        lambda: varian(REVERSED, scans=[4] * 31 + [2] + [0] * 16),
        lambda: pipe(zero_from(STATES, 30)),
    ],
)
def test_a_stopped_run_gives_its_complete_increments(write):
    data = read_data(write())
    assert data.notes == ("the run was stopped early: it has 15 of 24 increments of t1",)
    assert_same(
        data.values,
        read_data(bruker(STATES, name="whole") if len(data.values) == 254 else pipe(STATES)).values[:, :, :15],
    )


def test_a_stopped_3d_run_gives_its_complete_planes():
    data = read_data(bruker(zero_from(CUBE, 24 * 13 + 5), {"TD": 24}, {"TD": 13}))
    assert_same(data.values, read_data(bruker(CUBE, {"TD": 24}, {"TD": 20})).values[:, :, :, :6])


@pytest.mark.parametrize(
    ("name", "grid", "nuclei", "solvent"),
    [
        ("bruker_chsqc", (64,), "1H 13C", False),
        ("bruker_protein_trosy", (96,), "1H 15N", True),
        ("bruker_ubiquitin_hsqc_nus", (182,), "1H 15N", True),
        ("pipe_acbp_15n", (128,), "HN N15", True),
        ("pipe_ubiquitin_hnco_planes/ft/spec%03d.ft1", (39, 51), "HN 15N 13C", False),
        ("varian_azithromycin_tocsy", (200,), "1H 1H", False),
        ("varian_protein_nhsqc", (128,), "1H 15N", True),
    ],
)
def test_public_data(shared, name, grid, nuclei, solvent):
    data = read_data(shared / "spectra" / name)
    assert (data.grid, [axis.nucleus for axis in data.axes]) == (grid, nuclei.split())
    assert any("solvent" in note for note in data.notes) == solvent


def test_a_varian_parameter_that_is_switched_off_has_no_effect():
    assert_true_peaks(read_data(varian(REVERSED, lsfid=12, switched_off=["lsfid", "sw1"]), zero_fill=2))


def test_reverse_is_honoured_once():
    folder = processing_parameters(bruker(REVERSED), "proc2s", REVERSE="yes")
    data = read_data(folder, zero_fill=2)
    assert_true_peaks(data)
    assert "as REVERSE in proc2s says" in data.notes[0]
    assert_true_peaks(read_data(folder, quadrature="auto-reversed", zero_fill=2))
    assert_same(read_data(folder, quadrature="states", zero_fill=2).values, data.values * [1, -1])


def test_a_nucleus_in_doubt_is_noted_until_it_is_named(cli):
    folder = varian(REVERSED, axis="pd", refsource1="dfrq2")
    assert re.search("t1 is in doubt, and is taken as 13C.*--nuclei", read_data(folder).notes[0])
    named = read_data(folder, nuclei="N15", zero_fill=2)
    assert not named.notes
    assert_true_peaks(named)
    assert "15N" in cli("reconstruct", folder, "--nuclei", "15N", "--out", "a.ft2").out


@pytest.mark.parametrize("write", [lambda: bruker(STATES, {"NUC1": "<13C>"}), lambda: pipe(STATES, FDF1LABEL="CA")])
def test_a_nucleus_whose_frequency_is_anothers(write):
    assert "its frequency is 50.0 MHz, where 13C has 125.7" in read_data(write()).notes[0]
    assert_true_peaks(read_data(write(), nuclei=["15N"], zero_fill=2))
    assert read_data(write(), nuclei="13C").axes[1].frequency == pytest.approx(125.72, abs=0.01)
