"""From measured data to a spectrum."""

import json
import sys
import tracemalloc
from pathlib import Path

import console_files
import nmrglue
import numpy as np
import pytest
from console_files import PEAKS, assert_peaks, bruker, by_point, nested, pipe, write_list
from measured_data import CUBE
from scipy.interpolate import RegularGridInterpolator

import pcsbench
from pcsbench.processing import reconstruct
from pcsbench.spectrum import read_data

T = 48
STATES = nested((T,))
POINTS = [0, 17, 3, 9, 1, 22, 12, 6, 5, 30, 2, 41, 14, 26, 35, 8]


def opened(path):
    """The values and ppm that nmrglue finds, with the direct dimension first."""
    header, values = nmrglue.pipe.read(str(path))
    return values.T, [nmrglue.pipe.make_uc(header, values, axis).ppm_scale() for axis in range(values.ndim)][::-1]


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


def nonuniform():
    folder = bruker(by_point(POINTS, ["echo-antiecho"]), {"NusTD": 2 * T, "FnMODE": 6}, FnTYPE=2)
    write_list(folder / "nuslist", POINTS)
    return folder


@pytest.mark.parametrize(
    ("write", "out"),
    [(lambda: pipe(-STATES), "a.ft2"), (nonuniform, "a.ft2"), (lambda: pipe(CUBE, planes=20), "a.ft3")],
)
def test_the_file_has_positive_peaks_at_their_true_shifts(write, out):
    path = write()
    before = set(Path().rglob("*"))
    result = reconstruct(path, out, region="0ppm..10ppm")
    values, ppms = opened(out)
    assert_peaks(values, ppms)
    assert values.min() > -0.05 * values.max()
    assert np.array_equal(values, result.spectrum)
    assert set(Path().rglob("*")) - before == {Path(out)}


def test_phases_are_found_and_can_be_given_back():
    late = np.fft.ifft(np.fft.fft(nested((T,), start=0.5)) * np.exp(-2j * np.pi * 0.25 * np.fft.fftfreq(256)))
    result = reconstruct(pipe(late), region="1ppm..10ppm")
    (p0, p1), (q0, q1) = result.phases
    # A delay of a quarter of a point takes -90° across the width, and an early start of half a dwell +180°.
    assert (p0 % 180, p1) == pytest.approx((45 - np.degrees(0.7), -90), abs=4)
    assert (abs(q0), q1) == pytest.approx((90, 180), abs=3)
    again = reconstruct("test.fid", region="1ppm..10ppm", phases=result.phases)
    assert np.allclose(again.spectrum, result.spectrum, atol=1e-4 * result.spectrum.max())
    assert reconstruct("test.fid", phases=f"{p0 + 180},{p1}/{q0},{q1}").spectrum.sum() < 0
    assert reconstruct("test.fid", phases=f"{p0 + 180},{p1}").spectrum.sum() > 0


def test_the_time_domain_gives_the_spectrum_when_nmrglue_processes_it():
    result = reconstruct(nonuniform(), "a.ft1", time_domain=True)
    steps = nmrglue.pipe_proc
    header, values = nmrglue.pipe.read("a.ft1")
    assert (values.shape, header["FDF2FTFLAG"], header["FDF1FTFLAG"]) == ((2 * T, len(result.spectrum)), 1, 0)
    header, values = steps.sp(*steps.tp(header, values), off=0.5, end=1 - 0.5 / T, pow=2, c=0.5)
    header, values = steps.di(*steps.ps(*steps.ft(*steps.zf(header, values)), *result.phases[1]))
    assert np.allclose(values, result.spectrum, atol=1e-4 * values.max())
    assert np.allclose(nmrglue.pipe.make_uc(header, values, 1).ppm_scale(), result.axes[1].ppm, atol=1e-3)


def test_the_time_domain_of_3d_data_is_read_back():
    result = reconstruct(pipe(CUBE, planes=20), "a.ft1", time_domain=True)
    assert nmrglue.pipe.read("a.ft1")[1].shape == (20, 24, 512)
    data = read_data("a.ft1")
    assert np.array_equal(data.values[:, 0], result.time)
    assert np.allclose(data.axes[0].ppm, result.axes[0].ppm, atol=1e-4)


@pytest.mark.parametrize("method", ["nus", "pcs"])
def test_a_schedule_is_judged_against_the_full_data(method):
    mask = pcsbench.draw(method, (T,), 0.5, seed=1)
    pcsbench.Schedule.from_mask(mask).write("list", "partial")
    full = reconstruct(pipe(STATES), time_domain=True)
    zeros = reconstruct("test.fid", schedule="list", solver="zero-fill", time_domain=True)
    assert np.array_equal(zeros.full, full.spectrum)
    assert np.array_equal(zeros.time, full.time * mask)
    for name, window in (("residual", 1), ("windowed_residual", np.cos(np.pi * np.arange(T) / (2 * T))[:, None] ** 2)):
        expected = np.linalg.norm(full.time * ~mask * window) / np.linalg.norm(full.time * window)
        assert zeros.scores[name] == pytest.approx(expected, rel=1e-4)
    scores = reconstruct("test.fid", schedule="list").scores
    assert scores["windowed_residual"] < zeros.scores["windowed_residual"] / 3
    assert (scores["peaks_matched"], scores["peaks_lost"]) == (len(PEAKS), 0)
    assert scores["peaks_gained"] < zeros.scores["peaks_gained"]


def test_a_schedule_on_a_smaller_grid_uses_the_first_increments():
    result = reconstruct(pipe(STATES), schedule=pcsbench.Schedule.from_points(range(0, 32, 3), 32))
    assert_peaks(result.full, [axis.ppm for axis in result.axes])
    assert result.spectrum.shape[1] == 64
    write_list("list", [0, 3, 20])
    assert "reaches only 21 of 48" in reconstruct("test.fid", schedule="list", solver="zero-fill").notes[0]
    assert not reconstruct("test.fid", schedule="list", grid=24, solver="zero-fill").notes


def test_the_result_does_not_depend_on_the_threads():
    one, three = (reconstruct(nonuniform(), workers=count, params={"iterations": 20}, zero_fill=4) for count in (1, 3))
    assert np.array_equal(one.spectrum, three.spectrum)


def test_memory_stays_near_the_size_of_the_data():
    noise = np.random.default_rng(0).normal(size=(48 * 64, 2048)).view(complex)
    size = pipe(noise, planes=64).stat().st_size
    reconstruct(pipe(STATES, name="warm.fid"))
    tracemalloc.start()
    reconstruct("test.fid", "a.ft3", phases="0,0/0,0/0,0", workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3.5 * size  # Zero filling doubles the data, and the spectrum is as large as the data.


def test_the_command(cli):
    Path("mine.py").write_text(
        "import pcsbench\n@pcsbench.register_solver('scaled')\ndef scaled(data, mask, *, gain: float = 1):\n"
        "    return gain * data\n"
    )
    pipe(CUBE, planes=20)
    write_list("list", [(0, 0), (1, 2), (5, 3), (11, 9)])
    options = ("--schedule", "list", "--plugin", "mine.py", "--solver", "scaled", "--set", "gain=0")
    output = cli("reconstruct", "test.fid", "--out", "a.ft3", "--plot", "a.png", *options)
    assert "residual               1.0000" in output.out
    assert "of 512 traces" in output.err
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    written = Path("a.ft3").read_bytes()
    assert "--force" in cli("reconstruct", "test.fid", "--out", "a.ft3", code=2).err
    assert Path("a.ft3").read_bytes() == written
    printed = cli("reconstruct", "test.fid", "--out", "a.ft3", "--force", "--json").out
    assert len(json.loads(printed)["phases"]) == 3
    assert Path("a.ft3").read_bytes() != written
    assert "give --out" in cli("reconstruct", "test.fid", code=2).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"out": "a.ft3"}, "name it a.ft2"),
        ({"out": "a.ft2", "time_domain": True}, "name it a.ft1"),
        ({"out": "test.fid", "time_domain": True, "force": True}, "never replaced"),
        ({"out": "a.nv"}, "name it a.ft2 for NMRPipe's format, or a.ucsf"),
        ({"out": "a.ucsf", "time_domain": True}, "name it a.ft1"),
        ({"peaks": "a.xpk"}, "a peak list is a .csv or .list file"),
        ({"out": "a.ft2", "deviation": "a.ft2"}, "both the spectrum and the deviation"),
        ({"out": "a.ft2", "deviation": "b.ft2"}, "no point is missing"),
        ({"data": nonuniform, "out": "a.ft2", "deviation": "b.ft2"}, "ist does not know its error"),
        ({"out": "nuslist"}, "name it nuslist.ft2"),
        ({"out": "absent/a.ft2"}, "no folder absent"),
        ({"out": "ft%03d.ft2"}, "one file"),
        ({"out": "a.ft2", "plot": "a.doc"}, "change its suffix"),
        ({"phases": "1,2,3"}, "write P0,P1"),
        ({"phases": "0/0/0"}, "up to 2 dimensions"),
        ({"solver": "its"}, "did you mean 'ist'"),
        ({"schedule": "list"}, "index 50 .* the data's grid"),
        ({"schedule": "list", "grid": 64}, "does not fit"),
        ({"data": nonuniform, "schedule": "list"}, "already nonuniform"),
    ],
)
def test_refusals_write_nothing(options, message):
    write_list("list", [0, 50])
    options = {**options, "data": options.get("data", lambda: pipe(STATES))()}
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        reconstruct(**options)
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


@pytest.mark.parametrize("name", ["my.list", "list.ft2"])
def test_the_list_of_data_that_is_already_read_is_never_replaced(name):
    write_list(name, POINTS)
    with pytest.raises(pcsbench.PcsbenchError, match="never replaced"):
        reconstruct(read_data(pipe(by_point(POINTS)), nuslist=name), name, force=True)
    assert Path(name).read_text().split() == list(map(str, POINTS))


def turned(fids, degrees):
    """States data whose peaks have this phase in t1."""
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return (np.array([[cosine, -sine], [sine, cosine]]) @ fids.reshape(-1, 2, fids.shape[1])).reshape(fids.shape)


@pytest.mark.parametrize(("phase", "delay"), [(30, 0), (0, 0.5), (-40, 0.5)])
def test_the_virtual_echo_follows_the_phases(phase, delay):
    def run(path, phases=None, schedule=None, **params):
        params |= {"virtual_echo": True, "iterations": 100, "factor": 0.93}
        return reconstruct(path, schedule=schedule, phases=phases, params=params, region="6ppm..10ppm", zero_fill=1)

    write_list("list", POINTS)
    path = pipe(turned(nested((T,), start=delay), phase))
    right = run(path, None, "list", echo_phase=phase, echo_delay=delay)
    assert not right.notes
    given = run(path, f"auto/{-phase - 180 * delay},{360 * delay}", "list")
    assert given.scores["residual"] == pytest.approx(right.scores["residual"])
    assert given.notes == (f"the virtual echo takes echo_phase={phase} and echo_delay={delay} from the phases",)
    error = run(path, None, "list").scores["residual"]
    assert error < 1.2 * right.scores["residual"]
    assert error < 0.5 * run(path, None, "list", echo_phase=0, echo_delay=0).scores["residual"]
    folder = bruker(turned(by_point(POINTS, start=delay), phase), {"NusTD": 2 * T}, FnTYPE=2)
    write_list(folder / "nuslist", POINTS)
    found = run(folder).notes[0].replace("=", " ").split()
    assert (float(found[5]), float(found[8])) == (pytest.approx(phase, abs=5), delay)
    assert "holds only for 0 or 180" in run(path, "auto/0,360", "list").notes[1]


def test_the_command_takes_a_base_and_a_quoted_program(cli):
    write_list("list", np.add(POINTS, 1))
    pipe(by_point(POINTS))
    options = ("--nuslist", "list", "--grid", T, "--solver", "zero-fill", "--time-domain", "--force", "-o", "a.ft1")
    assert "--base says otherwise" in cli("reconstruct", "test.fid", *options).err
    for base in (0, 1):
        cli("reconstruct", "test.fid", *options, "--base", base)
        assert np.flatnonzero(opened("a.ft1")[0][:, ::2].any(axis=0))[0] == 1 - base
    Path("fill.py").write_text("import sys\nsys.exit(repr([sys.argv[1][-6:], *sys.argv[3:]]))")
    command = f"""command=["{sys.executable}", fill.py, "{{in}}", '{{out}}', "1,2", "007", {{size}}]"""
    options = ("--schedule", "list", "--base", 0, "--solver", "external", "--set", command)
    assert "['in.ft1', '1,2', '007', '48']" in cli("reconstruct", pipe(STATES), *options, code=2).err


def test_a_region_without_the_water_has_the_phases_of_the_whole_width(shared):
    path = shared / "spectra" / "varian_protein_nhsqc"
    among_amides = []
    for region in (None, "6ppm..10ppm"):
        result, axis = reconstruct(path, region=region), read_data(path, keep_solvent=True).axes[0]
        p0, p1 = result.phases[0]
        among_amides.append(p0 + p1 * (axis.ppm[0] - np.array([7, 9])) / np.ptp(axis.ppm))
    assert among_amides[1] == pytest.approx(among_amides[0], abs=8)


def test_the_spectrum_is_the_one_that_its_author_made(shared):
    folder = shared / "spectra" / "bruker_and_pipe_sofast"
    reconstruct(folder / "test.fid", "a.ft2")
    ours, ppms = opened("a.ft2")
    theirs, (nitrogen, proton) = opened(folder / "test.ft2")
    sampled = RegularGridInterpolator(ppms, ours, bounds_error=False, fill_value=0)(
        tuple(np.meshgrid(proton, nitrogen))
    )
    # The author's is sharper, from linear prediction and a milder window.
    assert correlation(sampled, theirs) > 0.8
    assert all(
        correlation(np.roll(sampled, by, axis), theirs) < correlation(sampled, theirs)
        for by in (-1, 1)
        for axis in (0, 1)
    )


def test_the_uniform_and_the_nonuniform_indanone_agree(shared):
    both = [read_data(shared / "spectra" / f"varian_indanone_hsqc{end}") for end in ("", "_nus")]
    uniform, filled = map(reconstruct, both)
    assert uniform.axes == filled.axes
    # The two runs have different noise, so their own FIDs show how closely whole spectra can agree.
    acquired = correlation(both[0].values[:, :, both[1].schedule.points[:, 0]], both[1].samples)
    assert correlation(uniform.spectrum, filled.spectrum) > acquired
    peaks = abs(uniform.spectrum) > 0.05 * uniform.spectrum.max()
    assert correlation(uniform.spectrum[peaks], filled.spectrum[peaks]) > 0.99


def test_ubiquitin_has_its_most_upfield_glycine_in_both_experiments(shared):
    """G47 is at about 8.1 and 102.5 ppm, and the carbonyl before it at 177.3."""
    for name in ("bruker_ubiquitin_hsqc_nus", "pipe_ubiquitin_hnco_planes"):
        result = reconstruct(shared / "spectra" / name, region="6ppm..10ppm")
        heights, shifts = console_files.heights_and_shifts(result.spectrum, [axis.ppm for axis in result.axes])
        glycine = shifts[:, 1].argmin()
        assert (
            abs(shifts[glycine] - [8.1, 102.5, 177.3][: shifts.shape[1]]) < [0.15, 0.5, 0.5][: shifts.shape[1]]
        ).all()
        assert heights[glycine] > 0
