"""Reading measured data."""

import itertools
import shutil
from pathlib import Path

import console_files
import nmrglue
import numpy as np
import pytest
import sweeps
from console_files import PEAKS, bruker, by_point, nested, pipe, varian, write_list

import pcsbench
from pcsbench.compat._unphased import measured as unphased
from pcsbench.processing import reconstruct
from pcsbench.signals._measured import measured
from pcsbench.spectrum import read_data

T, GRID = 24, (12, 10)
STATES, CUBE = nested((T,)), nested(GRID)
POINTS = [0, 17, 3, 9, 1, 22, 12, 6, 5]
PAIRS = [(0, 0), (7, 2), (1, 9), (11, 4), (3, 3), (2, 0)]
EVERY_PAIR = [point[::-1] for point in itertools.product(*map(range, GRID[::-1]))]
FN_MODES = {"states": 4, "states-tppi": 5, "echo-antiecho": 6}


def assert_true_peaks(data, peaks=PEAKS):
    result = reconstruct(data, phases="/".join([f"{-np.degrees(0.7)},0", *["0,0"] * len(data.grid)]))
    console_files.assert_peaks(result.spectrum, [axis.ppm for axis in result.axes], peaks)


def assert_same(found, expected):
    assert found.shape == expected.shape
    assert abs(found - expected).max() < 1e-4 * abs(expected).max()


def count_peaks(path):
    """As a sweep does."""
    return len(measured(Path(), path=str(path)).peaks(0.05).heights)


def edited(path, change):
    Path(path).write_bytes(change(Path(path).read_bytes()))
    return Path(path)


def without(folder, name):
    (Path(folder) / name).unlink()
    return folder


def holding(name, content):
    Path(name).write_bytes(content)
    return Path(name)


def with_list(path, points):
    write_list((path if path.is_dir() else path.parent) / "nuslist", points)
    return path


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
    (folder / "pdata/1").mkdir(parents=True)
    (folder / "pdata/1/proc2s").write_text(f"##$MC2= 4\n##$SF= {50 * (1 - 2e-6)}\n")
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


def test_a_mode_that_the_header_lacks():
    path = pipe(nested((T,), ["states-tppi"], peaks=[(8.0, 120.0, 0, 1), (7.0, 115.0, 0, 1)]))
    assert "give quadrature states-tppi" in read_data(path).notes[0]
    expected = read_data(path, quadrature="States-TPPI")
    assert not expected.notes
    bruker(STATES, {"FnMODE": 5}, name=".")
    assert "as acqu2s says" in read_data(path).notes[0]
    assert_same(read_data(path).values, expected.values)
    assert_same(read_data(path, quadrature="auto").values, expected.values)
    assert_same(read_data(path, quadrature="auto-reversed").values, expected.values * [1, -1])
    assert not read_data(path, quadrature="states").notes
    assert not read_data(pipe(nested((T,), peaks=[(8.0, 120.0, 0, 1)]))).notes  # The data has to agree.
    folder = bruker(nested((T,), ["states-reversed"]), {"FnMODE": 1})
    assert_true_peaks(read_data(folder, quadrature="states-reversed", zero_fill=2))


def zero_from(fids, row):
    return fids * (np.arange(len(fids)) < row)[:, None]


REVERSED = nested((T,), ["states-reversed"])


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


def sparse_varian(points, modes, **parameters):
    folder = varian(by_point(points, modes), **parameters)
    write_list(folder / "sampling.sch", points)
    return folder


TPPI, BOTH = ["states-tppi"] * 2, ["states-reversed"] * 2
NONUNIFORM = {
    "bruker": lambda: with_list(bruker(by_point(POINTS, TPPI), {"NusTD": 48, "FnMODE": 5}, FnTYPE=2), POINTS),
    "bruker, no FnTYPE": lambda: with_list(bruker(by_point(POINTS), {"NusTD": 48}, FnTYPE=None), POINTS),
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


def test_a_mode_for_one_axis_leaves_the_repair_of_the_other():
    path = pipe(nested(GRID, ["states", "states-tppi"], peaks=[(8.0, 120.0, 177.0, 1)]), planes=20)
    assert read_data(path, quadrature="states-reversed,auto").notes[0].endswith("states-reversed,states-tppi")
    bruker(STATES, {}, {"FnMODE": 5}, name=".")
    assert_same(read_data(path, quadrature="states,auto").values, read_data(path, quadrature="auto,states-tppi").values)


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


def water(amplitudes):
    return STATES + 1e6 * np.outer(amplitudes, np.exp(-0.02 * np.arange(console_files.LENGTH)))


@pytest.mark.parametrize(
    "amplitudes",
    [
        np.tile([30j, 0], T),
        np.tile([300, 0], T),
        np.tile([10, 0, -10, 0], T // 2),
        np.random.default_rng(0).normal(size=2 * T) * 20,
    ],
    ids=["at the carrier", "huge", "at the edge", "a ridge"],
)
def test_the_solvent_is_left_out_unless_it_is_wanted(amplitudes):
    path = pipe(water(amplitudes))
    assert count_peaks(path) == len(PEAKS)
    assert "solvent" in measured(Path(), path=str(path)).notes[0]
    kept = read_data(path, keep_solvent=True)
    assert abs(kept.axes[0].ppm[(kept.values**2).sum(axis=(1, 2, 3)).argmax()] - 4.7) < 0.03
    assert not any("solvent" in note for note in kept.notes)


def test_the_tails_of_a_solvent_outside_the_region_are_taken_off_but_not_for_an_older_store(monkeypatch):
    path, region = pipe(water(np.tile([300, 0], T))), "6ppm..10ppm"
    part, kept = read_data(path, region=region), read_data(path, region=region, keep_solvent=True)
    dry = read_data(pipe(STATES, name="dry.fid"), region=region).values
    assert "tails of the solvent" in part.notes[0]
    assert np.linalg.norm(part.values - dry) < 0.2 * np.linalg.norm(kept.values - dry)
    start = round(part.region[0] * console_files.LENGTH)
    assert np.array_equal(part.values, read_data(path).values[start : start + len(dry)])
    assert unphased(Path(), path=str(path), region=region).data.tobytes() == kept.values.tobytes()
    monkeypatch.setattr("pcsbench.spectrum._reading._MAX_BYTES", kept.samples.nbytes)
    assert "only in the region" in read_data(path, region=region).notes[0]


@pytest.mark.parametrize("along_t2", ["constant", "alternating", "noise"])
def test_the_solvent_of_3d_data(along_t2):
    t2 = {"constant": np.tile([1, 0], 10), "alternating": np.tile([1, 0, -1, 0], 5)}
    t2["noise"] = np.random.default_rng(0).normal(size=20)
    line = np.outer(np.outer(t2[along_t2], np.tile([1, 0], 12)), np.exp(-0.02 * np.arange(console_files.LENGTH)))
    assert "solvent" in read_data(pipe(CUBE + 3e7 * line, planes=20)).notes[0]


@pytest.mark.parametrize("shifts", [(124.0, 176.0), (118.0, 180.0), (134.0, 180.0)])
def test_a_real_peak_with_one_frequency_of_its_own_stays(shifts):
    path = pipe(nested(GRID, peaks=[*PEAKS, (4.7, *shifts, 5.0)]), planes=20)
    assert np.array_equal(read_data(path).values, read_data(path, keep_solvent=True).values)


@pytest.mark.parametrize(
    "peaks",
    [
        [*PEAKS, (4.7, 124.0, 0, 30.0)],
        [*PEAKS, (4.7, 118.0, 0, 1.5)],
        [(4.7, 118.0, 0, 1.0)],
        [*PEAKS, (4.7, 134.0, 0, 1.2)],
        [*PEAKS, (4.7, 133.4, 0, 2.5)],
    ],
    ids=["tall", "at both carriers", "alone", "at the edge", "near the edge"],
)
def test_a_real_peak_at_the_carrier_stays(peaks):
    path = pipe(nested((T,), peaks=peaks))
    assert np.array_equal(read_data(path).values, read_data(path, keep_solvent=True).values)


@pytest.mark.parametrize(
    "region", ["6ppm..10ppm", "10 PPM to 6 ppm", "6-10ppm", ["10ppm", "6ppm"], "6%..39%", (0.06, 0.39)]
)
def test_a_region(region):
    whole, part = read_data(pipe(STATES)), read_data("test.fid", region=region)
    inside = (whole.axes[0].ppm >= 6) & (whole.axes[0].ppm <= 10)
    start = np.argmin(abs(whole.axes[0].ppm - part.axes[0].ppm[0]))
    assert abs(start - inside.argmax()) <= 1 >= abs(len(part.values) - inside.sum())
    assert np.allclose(part.axes[0].ppm, whole.axes[0].ppm[start : start + len(part.values)])
    assert np.array_equal(part.values, whole.values[start : start + len(part.values)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: edited(pipe(STATES), lambda raw: raw[:-1024]), "truncated"),
        (lambda: edited(pipe(STATES), lambda raw: raw[:100]), "truncated inside its header"),
        (lambda: edited(bruker(STATES) / "ser", lambda raw: raw[:-100]), "truncated"),
        (lambda: edited(bruker(STATES) / "ser", lambda raw: raw[:-2048]), "47 FIDs where 48 were acquired"),
        (lambda: edited(varian(STATES) / "fid", lambda raw: raw[:-2076]), "47 FIDs where 48 were acquired"),
        (lambda: edited(varian(STATES) / "fid", lambda raw: raw[::-1]), "header of a Varian fid"),
        (lambda: bruker(STATES, {"TD": 20}), "longer than it should be"),
        (lambda: bruker(0 * STATES), "only zeros"),
        (lambda: bruker(zero_from(STATES, 3)), "stopped after 1 of 24"),
        (lambda: pipe(STATES * np.nan), "NaN"),
        (lambda: bruker(STATES, FnTYPE=2), "no schedule that fits"),
        (lambda: with_list(bruker(STATES, FnTYPE=2), POINTS), "lists 18 FIDs, but ser holds 48"),
        (lambda: with_list(pipe(by_point(PAIRS)), PAIRS), "2 column"),
        (lambda: bruker(STATES, FnTYPE=3), "FnTYPE is 3"),
        (lambda: bruker(STATES, {"FnMODE": 1}), "magnitude.*cannot be used"),
        (lambda: bruker(STATES, {"FnMODE": 3}), "TPPI.*cannot be used"),
        (lambda: bruker(STATES, {"FnMODE": 0}), "does not record the quadrature"),
        (lambda: bruker(STATES, AQ_mod=2), "not complex"),
        (lambda: bruker(STATES, DTYPA=1), "DTYPA is 1"),
        (lambda: bruker(STATES, TD=None), "TD is missing"),
        (lambda: bruker(STATES, DIGMOD=1, DECIM=24, GRPDLY=-1), "set GRPDLY"),
        (lambda: bruker(STATES, DIGMOD=1, GRPDLY=300), "too short"),
        (lambda: bruker(STATES, PARMODE=3), "4 dimensions"),
        (lambda: bruker(STATES, PARMODE=2), "acqu3s is missing"),
        (lambda: without(bruker(STATES), "acqus") / "ser", "has ser but no acqus"),
        (lambda: without(varian(STATES), "procpar"), "has fid but no procpar"),
        (lambda: bruker(STATES).parent, "such as bruker"),
        (lambda: varian(STATES, array="", ni=48), "magnitude.*cannot be used"),
        (lambda: varian(STATES, array="ncyc,phase"), "ncyc is arrayed"),
        (lambda: varian(STATES, f1coef="1 0 1"), "eight numbers"),
        (lambda: varian(STATES, traces=2), r"\(nf\)"),
        (lambda: varian(STATES, status=2), "already processed"),
        (lambda: varian(STATES, ni=16), "not two for each increment"),
        (lambda: pipe(STATES, FD2DPHASE=0), "magnitude.*cannot be used"),
        (lambda: pipe(STATES, FDF1FTFLAG=1), "already processed"),
        (lambda: pipe(STATES, FDF2QUADFLAG=1), "not complex"),
        (lambda: pipe(STATES, name="a.fid") and pipe(STATES).parent, "several NMRPipe sets"),
        (lambda: without(pipe(CUBE, planes=20, name="ft/%02d.fid").parent, "05.fid"), "plane 5 is not beside"),
        (lambda: holding("a.jdf", b"JEOL.NMR\xff\xfe" * 300), "JEOL"),
        (lambda: holding("a.zip", b"PK\x03\x04"), "unpack it"),
        (lambda: holding("a", bytes(range(256)) * 20), "not NMRPipe data"),
        (lambda: Path(), "no data here"),
        (lambda: Path("absent"), "no such file"),
    ],
)
def test_refusals_name_their_cause(make, message):
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        read_data(make())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": "6..10"}, "for ppm write 6ppm..10ppm"),
        ({"region": "20ppm..30ppm"}, "runs from 10.65 to -1.30 ppm"),
        ({"region": "amide"}, "not a range"),
        ({"quadrature": "state"}, "did you mean 'states'"),
        ({"quadrature": "auto,auto"}, "2 value"),
        ({"grid": 32}, "stored on the grid 24"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        read_data(pipe(STATES), **options)


@pytest.mark.parametrize("sign", [0, 16])
def test_phases_mean_the_same_in_a_sweep_as_in_a_reconstruction(sign):
    options = {"phases": "20,70/35,-50", "region": "6ppm..10ppm"}
    spectrum = abs(reconstruct(pipe(STATES, FDF1AQSIGN=sign), zero_fill=1, **options).spectrum)
    stored = unphased(Path(), path="test.fid", **options).absorption * np.sqrt(2 * T)
    assert_same(stored[:, 1:] if sign else stored[:, :0:-1], spectrum[:, 1:])
    phased = measured(Path(), path="test.fid", **options).absorption * np.sqrt(2 * T)
    assert_same(phased[:, :0:-1], abs(reconstruct("test.fid", **options).spectrum)[:, 1:])


def as_released(rows):
    """The first release's transform of the rows that nmrglue reads."""
    window = np.cos(np.pi * np.arange(rows.shape[1]) / (2 * rows.shape[1])) ** 2
    window[0] /= 2
    spectra = np.fft.fftshift(np.fft.fft(rows * window), axes=-1)[:, ::-1].T.reshape(rows.shape[1], -1, 2)
    return np.stack([spectra.real, spectra.imag], axis=1).tobytes()


@pytest.mark.filterwarnings("ignore")
def test_what_was_read_rightly_keeps_its_bytes_so_cubes_keep_growing():
    folder = bruker(nested((T,), delay=76), DIGMOD=3, DECIM=1848, GRPDLY=76)
    rows = nmrglue.bruker.remove_digital_filter(*nmrglue.bruker.read(str(folder), read_pulseprogram=False))
    assert unphased(Path(), path="bruker").data.tobytes() == as_released(rows)
    rows = nmrglue.pipe.read(pipe(STATES, FDF1AQSIGN=16))[1].astype(complex)
    assert unphased(Path(), path="test.fid").data.tobytes() == as_released(rows)
    rows = nmrglue.varian.read(str(varian(STATES)), as_2d=True)[1].astype(complex)
    assert unphased(Path(), path="varian").data.tobytes() == as_released((rows * np.tile([1, -1], T)[:, None]).conj())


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


def test_a_conversion_is_read_as_its_source_is(shared):
    shutil.copy(shared / "spectra/bruker_and_pipe_sofast/test.fid", "test.fid")
    assert_same(read_data("test.fid").values, read_data(shared / "spectra/bruker_and_pipe_sofast").values)


def test_workers_get_the_data_from_the_driver_and_the_cube_keeps_its_checksum():
    def described(size=T):
        signal = {"name": "data", "path": "test.fid", "traces": 4, "region": "6ppm..10ppm"}
        return sweeps.spec("poisson-gap", size, dimensions=2, signal=signal, metrics="residual", realizations=3)

    pipe(STATES)
    spec = pcsbench.load_spec(described())
    Path("test.fid").unlink()
    cube = sweeps.run(spec, workers=1)
    assert (cube["residual"] < 0.5).all()
    assert len(spec.to_dict()["signal"]["checksum"]) == 64
    assert spec.to_dict()["signal"]["checksum"] in cube.attrs["spec"]
    pipe(2 * STATES)
    with pytest.raises(pcsbench.PcsbenchError, match="signal"):
        sweeps.run(described())
    with pytest.raises(pcsbench.PcsbenchError, match="the data has the indirect grid 24"):
        pcsbench.load_spec(described(32))
