"""An older store holds a checksum of its data, so that has to be read to the same bytes."""

from pathlib import Path

import console_files
import nmrglue
import numpy as np
import pytest
from console_files import bruker, nested, pipe, processing_parameters, varian
from measured_data import STATES, T, assert_same

from pcsbench.compat._unphased import measured as unphased
from pcsbench.processing import reconstruct
from pcsbench.signals._measured import measured
from pcsbench.spectrum import read_data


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


@pytest.mark.parametrize("sign", [0, 16])
def test_phases_mean_the_same_in_a_sweep_as_in_a_reconstruction(sign):
    options = {"phases": "20,70/35,-50", "region": "6ppm..10ppm"}
    spectrum = abs(reconstruct(pipe(STATES, FDF1AQSIGN=sign), zero_fill=1, **options).spectrum)
    stored = unphased(Path(), path="test.fid", **options).absorption * np.sqrt(2 * T)
    assert_same(stored[:, 1:] if sign else stored[:, :0:-1], spectrum[:, 1:])
    phased = measured(Path(), path="test.fid", **options).absorption * np.sqrt(2 * T)
    assert_same(phased[:, :0:-1], abs(reconstruct("test.fid", **options).spectrum)[:, 1:])


def test_reverse_and_water_off_the_carrier_are_passed_over():
    line = np.exp((2j * np.pi * 3.5 / 12 - 0.02) * np.arange(console_files.LENGTH))
    wet = (STATES + 2e7 * np.outer(np.random.default_rng(0).normal(size=2 * T), line)).round()
    folder = processing_parameters(bruker(wet, SFO1=500 * (1 + 1.2e-6)), "proc2s", REVERSE="yes")
    assert len(read_data(folder).notes) == 2
    as_stored = read_data(folder, keep_solvent=True, quadrature="states")
    assert unphased(Path(), path="bruker").data.tobytes() == as_stored.values.tobytes()


@pytest.mark.parametrize(("shift", "sign"), [(120.0, -1), (131.0, 1)])
def test_unrecorded_states_tppi_is_undone_only_for_peaks_that_seem_to_lie_at_the_edges(shift, sign):
    bruker(STATES, {"FnMODE": 5}, name=".")
    rows = nmrglue.pipe.read(pipe(nested((T,), ["states-tppi"], peaks=[(8.0, shift, 0, 1)])))[1].astype(complex)
    expected = np.frombuffer(as_released(rows)).reshape(-1, 2, T, 2) * sign ** np.arange(T)[:, None]
    assert unphased(Path(), path="test.fid").data.tobytes() == expected.tobytes()
