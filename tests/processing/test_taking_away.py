"""Sparky's spectra, peak lists and deviations, each read back by code that shares nothing with the writer."""

import csv
import pickle
import struct
from pathlib import Path

import nmrglue
import numpy as np
import pandas as pd
import pytest
from console_files import PEAKS, assert_peaks, nested, pipe, write_list
from measured_data import CUBE, STATES

import pcsbench
from pcsbench.processing import reconstruct

SIGNED = [(*peak[:3], -peak[3] if peak[0] == 7.1 else peak[3]) for peak in PEAKS]


def opened_ucsf(path):
    header, values = nmrglue.sparky.read(str(path))
    ppms = [nmrglue.sparky.make_uc(header, values, axis).ppm_scale() for axis in range(values.ndim)]
    nuclei = [header[f"w{axis + 1}"]["nucleus"] for axis in range(values.ndim)]
    return values.T, ppms[::-1], nuclei


@pytest.mark.parametrize("region", [None, "5.93ppm..10ppm", "6ppm..10ppm"])
@pytest.mark.parametrize(
    ("write", "nuclei"),
    [(lambda: pipe(STATES, FDF2LABEL="HN"), ["15N", "1H"]), (lambda: pipe(CUBE, planes=20), ["13C", "15N", "1H"])],
)
def test_a_ucsf_file_has_its_peaks_at_their_true_shifts(write, nuclei, region):
    result = reconstruct(write(), "a.ucsf", region=region)
    values, ppms, named = opened_ucsf("a.ucsf")
    assert np.array_equal(values, result.spectrum)
    assert named == nuclei
    assert_peaks(values, ppms, PEAKS[:4] if region else PEAKS)
    for ppm, axis in zip(ppms, result.axes, strict=True):
        assert np.allclose(ppm, axis.ppm, rtol=0, atol=0.01 * axis.step)
    written = Path("a.ucsf").read_bytes()
    assert struct.unpack_from(">i", written, 132) == (len(written),)


@pytest.mark.parametrize("grid", [(24,), (12, 10)])
def test_peak_lists_have_the_true_shifts_and_signed_heights(grid):
    path = pipe(nested(grid, peaks=SIGNED), planes=20 if len(grid) == 2 else 1)
    result = reconstruct(path, peaks="a.csv", region="6ppm..10ppm")
    with Path("a.csv").open(newline="") as file:
        titles, *rows = csv.reader(file)
    assert titles == [*["direct_1H_ppm", "t1_15N_ppm", "t2_13C_ppm"][: len(grid) + 1], "height"]
    found = np.array(rows, float)
    expected = np.array(sorted(SIGNED[:4], key=lambda peak: -abs(peak[3])))
    assert (abs(found[:, :-1] - expected[:, : len(grid) + 1]) < [0.1 * axis.step for axis in result.axes]).all()
    # A top that lies between two points loses some height in both dimensions.
    assert found[:, -1] / found[0, -1] == pytest.approx(expected[:, 3], rel=0.15)
    assert found[:2, -1] == pytest.approx([result.spectrum.max(), result.spectrum.min()])

    result.write_peaks("a.list")
    header, blank, *lines = Path("a.list").read_text().splitlines()
    assert (header.split()[:3], blank) == (["Assignment", "w1", "w2"], "")
    assert {line.split()[0] for line in lines} == {"?" + "-?" * len(grid)}
    listed = np.array([line.split()[1:] for line in lines], float)
    assert np.allclose(listed[:, -2::-1], found[:, :-1], atol=1e-4)
    assert np.allclose(listed[:, -1], found[:, -1], rtol=1e-5)
    assert len(result.peaks(0.995)) == 1


def test_a_result_writes_itself_but_replaces_nothing():
    result = reconstruct(pipe(STATES))
    result.write("a.ucsf")
    assert np.array_equal(opened_ucsf("a.ucsf")[0], result.spectrum)
    with pytest.raises(pcsbench.PcsbenchError, match="it exists"):
        result.write("a.ucsf")
    assert result.deviation is None
    assert "<img" in result._repr_html_()


def test_the_deviation_is_of_the_size_of_the_true_error():
    noise = np.random.default_rng(0).normal(size=(96, 256, 2)).view(complex)[..., 0]
    path = pipe(nested((48,)) + 3e4 * noise)
    schedule = pcsbench.Schedule.from_mask(pcsbench.draw("poisson-gap", (48,), 0.4, seed=1))
    options = {"schedule": schedule, "solver": "bayes", "region": "6ppm..10ppm"}
    result = reconstruct(path, deviation="sd.ft2", peaks="a.csv", **options)
    assert np.array_equal(nmrglue.pipe.read("sd.ft2")[1].T, result.deviation)
    assert 0.7 < np.std((result.spectrum - result.full) / result.deviation) < 1.4
    tallest = pd.read_csv("a.csv").iloc[0]
    assert tallest["height_error"] == pytest.approx(result.deviation.ravel()[result.spectrum.argmax()])
    result.write_peaks("a.list")
    assert float(Path("a.list").read_text().splitlines()[2].split("+-")[1]) == pytest.approx(tallest.iloc[-1], rel=0.01)
    assert np.array_equal(pickle.loads(pickle.dumps(reconstruct(path, **options))).deviation, result.deviation)


def test_the_command_says_what_each_error_covers_and_mentions_bayes(cli):
    write_list("list", [0, 1, 2, 4, 7, 11, 16, 22])
    arguments = ("reconstruct", pipe(STATES), "--region", "9ppm..10ppm")
    output = cli(*arguments, "--schedule", "list", "--peaks", "a.list")
    _, peak_traces, all_traces, peaks = (part.splitlines() for part in output.out.split("\n\n"))
    assert peak_traces[0].endswith("traces that hold peaks")
    assert peak_traces[1].startswith("peak_trace_error")
    assert "over all 43 traces" in all_traces[0]
    assert peaks[1].split() == ["peaks_matched", "1"]
    assert "wrote a.list" in output.err
    assert "--solver bayes" in output.err
    assert "bayes" not in cli(*arguments, "--schedule", "list", "--solver", "ist").err
    assert "bayes" not in cli(*arguments, "--peaks", "a.csv").err
