"""NMRPipe files whose header lacks what the console's parameters say."""

import shutil

import nmrglue
import pytest
from console_files import bruker, nested, pipe, processing_parameters
from measured_data import GRID, STATES, T, assert_same, assert_true_peaks

from pcsbench.processing import reconstruct
from pcsbench.spectrum import read_data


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
    folder = bruker(nested((T,), ["states-reversed"]), {"FnMODE": 1})
    data = read_data(folder, quadrature="states-reversed", zero_fill=2)
    assert_true_peaks(data)
    assert "one FID for each increment" in data.notes[0]


def test_a_mode_for_one_axis_leaves_the_repair_of_the_other():
    path = pipe(nested(GRID, ["states", "states-tppi"], peaks=[(8.0, 120.0, 177.0, 1)]), planes=20)
    assert read_data(path, quadrature="states-reversed,auto").notes[0].endswith("states-reversed,states-tppi")
    bruker(STATES, {}, {"FnMODE": 5}, name=".")
    assert_same(read_data(path, quadrature="states,auto").values, read_data(path, quadrature="auto,states-tppi").values)


def test_a_conversion_is_read_as_its_source_is(shared):
    shutil.copy(shared / "spectra/bruker_and_pipe_sofast/test.fid", "test.fid")
    assert_same(read_data("test.fid").values, read_data(shared / "spectra/bruker_and_pipe_sofast").values)


OUTER_PEAKS = [(8.0, 131.0, 0, 1), (7.0, 106.0, 0, 1)]


def transformed(path):
    steps = nmrglue.pipe_proc
    nmrglue.pipe.write("test.ft1", *steps.ft(*steps.zf(*steps.sp(*nmrglue.pipe.read(path), off=0.5, pow=2, c=0.5))))
    return "test.ft1"


def test_states_tppi_is_believed_wherever_the_peaks_lie():
    fids = nested((T,), ["states-tppi"], peaks=OUTER_PEAKS)
    bruker(fids, {"FnMODE": 5}, name=".")
    assert_true_peaks(read_data(pipe(fids), zero_fill=2), OUTER_PEAKS)
    assert_true_peaks(read_data(pipe(fids, FDF1AQSIGN=2), zero_fill=2), OUTER_PEAKS)


def test_the_parameters_of_another_experiment_are_not_believed():
    bruker(STATES, {"FnMODE": 5, "SFO1": 125.0, "BF1": 125.0}, name=".")
    assert_true_peaks(read_data(pipe(STATES), zero_fill=2))


@pytest.mark.parametrize(("mode", "note"), [("states-tppi", "is taken as States-TPPI"), ("states", "undone")])
def test_data_that_was_processed_since_is_alternated_only_if_it_needs_it(mode, note):
    peaks = [(8.0, 120.0, 0, 1), (7.0, 115.0, 0, 1)]
    bruker(STATES, {"FnMODE": 5}, name=".")
    data = read_data(transformed(pipe(nested((T,), [mode], peaks=peaks))))
    assert note in data.notes[0]
    assert_true_peaks(data, peaks)


def test_a_filters_delay_is_removed_unless_the_conversion_did_it():
    delayed = nested((T,), delay=67.987)
    assert "a filter's delay that no header records" in reconstruct(pipe(delayed)).notes[0]
    bruker(delayed, DIGMOD=1, GRPDLY=67.987, name=".")
    data = read_data("test.fid", zero_fill=2)
    assert "as acqus says" in data.notes[0]
    assert_true_peaks(data)
    assert_true_peaks(read_data(pipe(STATES), zero_fill=2))


def test_reverse_beside_a_conversion_is_mentioned():
    processing_parameters(bruker(STATES, name="."), "proc2s", REVERSE="yes")
    assert "REVERSE is set in proc2s" in read_data(pipe(STATES)).notes[0]
