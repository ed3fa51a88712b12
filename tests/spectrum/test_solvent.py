"""The solvent is left out, and real peaks stay."""

from pathlib import Path

import console_files
import numpy as np
import pytest
from console_files import PEAKS, nested, pipe
from measured_data import CUBE, GRID, STATES, T, count_peaks

from pcsbench.compat._unphased import measured as unphased
from pcsbench.signals._measured import measured
from pcsbench.spectrum import read_data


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


@pytest.mark.parametrize(("carrier", "shift"), [(1.2, 4.7), (8.0, 4.95), (4.7, 4.45)])
def test_water_is_found_at_its_own_shift(carrier, shift):
    def read(fids, **options):
        return read_data(pipe(fids, FDF2CAR=carrier), **options)

    dry = nested((T,), peaks=PEAKS[2:4])
    line = np.exp((2j * np.pi * (shift - carrier) / 12 - 0.02) * np.arange(console_files.LENGTH))
    wet = dry + 2e7 * np.outer(np.random.default_rng(0).normal(size=2 * T), line)
    data = read(wet)
    assert "solvent at water's shift is left out" in data.notes[0]
    assert np.linalg.norm(data.values - read(dry).values) < 0.1 * np.linalg.norm(data.values)
    assert not data.values[abs(data.axes[0].ppm - shift) < 0.2].any()


def test_a_real_peak_at_waters_shift_stays():
    path = pipe(nested((T,), peaks=[*PEAKS, (8.2, 124.0, 0, 30.0)]), FDF2CAR=1.2)
    assert np.array_equal(read_data(path).values, read_data(path, keep_solvent=True).values)
