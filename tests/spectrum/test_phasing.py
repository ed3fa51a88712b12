"""Automatic phases, and the sign."""

import numpy as np
import pytest
from console_files import bruker, nested, pipe, processing_parameters, varian

import pcsbench
from pcsbench.acquisition import read_varian
from pcsbench.processing import reconstruct
from pcsbench.spectrum import indirect_phases, read_traces


def states(direct, indirect, noise=0.0, seed=0):
    """FIDs from each peak's decay along both dimensions, of shapes (peaks, length) and (peaks, increments)."""
    rows = np.stack([indirect.real.T @ direct, indirect.imag.T @ direct], axis=1).reshape(-1, direct.shape[1])
    return rows + noise * np.random.default_rng(seed).normal(size=(*rows.shape, 2)).view(complex)[..., 0]


def decays(frequencies, length, rate, start=0.0):
    return np.exp((2j * np.pi * np.reshape(frequencies, (-1, 1)) - rate) * (np.arange(length) + start))


def protein(slope, seed):
    """Eighty amide doublets in a quarter of the width, with spoilt first points. The true P0 is 0 at the carrier."""
    rng = np.random.default_rng(seed)
    couplings = np.cos(np.pi * rng.uniform(4, 10, (80, 1)) / 6000 * np.arange(384))
    direct = decays(rng.normal(0.28, 0.05, 80), 384, 0.012, slope / 360) * couplings * rng.uniform(0.5, 1.5, (80, 1))
    direct[:, :3] *= [0.6 + 0.3j, 1.2 - 0.2j, 0.9]
    return states(direct, decays(rng.uniform(-0.35, 0.35, 80), 64, 0.02), noise=0.3, seed=seed)


@pytest.mark.parametrize(("slope", "seed"), [(0, 1), (-100, 2), (-180, 3), (70, 4)])
def test_the_slope_of_a_crowded_amide_region(slope, seed):
    traces = read_traces(pipe(protein(slope, seed)))
    p0, p1 = traces.phases[0]
    assert p1 == pytest.approx(slope, abs=20)
    assert p0 + 0.22 * p1 == pytest.approx(-0.28 * slope, abs=3)
    assert not traces.notes


@pytest.mark.parametrize(
    ("name", "slope"),
    [("bruker_ubiquitin_hsqc_nus", 0), ("bruker_and_pipe_sofast", -173), ("pipe_ubiquitin_hnco_planes", 0)],
)
def test_the_slope_is_near_that_of_the_authors(shared, name, slope):
    traces = read_traces(shared / "spectra" / name)
    assert traces.phases[0][1] == pytest.approx(slope, abs=45)


@pytest.mark.parametrize("name", ["azithromycin_hsqc", "azithromycin_tocsy", "indanone_hsqc", "protein_nhsqc"])
def test_the_phases_and_the_sign_are_those_that_the_console_saved(shared, name):
    """Neither is taken from there: rp is never read, and lp is 0."""
    folder = shared / "spectra" / f"varian_{name}"
    p0, p1 = read_traces(folder).phases[0]
    assert p1 == pytest.approx(0, abs=45)
    assert p0 + p1 / 4 == pytest.approx(read_varian(folder / "procpar").number("rp"), abs=6)


@pytest.mark.parametrize(("start", "expected"), [(0, (0, 0)), (0.5, (90, 180))])
def test_indirect_phases_need_no_filling(start, expected):
    traces = read_traces(pipe(nested((48,), start=start)))
    (fit,) = indirect_phases(traces.time * pcsbench.draw("nus", (48,), 0.25, seed=1), [None])
    assert (abs(fit.phase[0]), fit.phase[1]) == pytest.approx(expected, abs=2)


def whole_echo():
    time = np.arange(256) - 40
    return 1e6 * states(
        decays([0.17, -0.05], 256, 0, -40) * np.exp(-((time / 10) ** 2)), decays([0.15, -0.25], 24, 0.06)
    )


def test_a_whole_echo_is_phased_by_the_consoles_slope_or_else_noted():
    folder = bruker(whole_echo())
    assert "no phases were found" in reconstruct(folder).notes[0]
    assert not reconstruct(folder, phases="0,-14400").notes
    processing_parameters(folder, "procs", PHC1=40 * 360)
    result = reconstruct(folder)
    assert not result.notes
    assert result.spectrum.min() > -0.05 * result.spectrum.max()


def test_the_consoles_slope_is_taken_only_if_the_peaks_agree():
    fids = protein(-100, 2)
    fids[1::2] *= -1
    assert read_traces(varian(fids, lp=103)).phases[0][1] == -103
    assert read_traces(varian(fids, lp=-60)).phases[0][1] == pytest.approx(-100, abs=20)


def test_antiphase_doublets_come_out_absorptive():
    def doublets(frequencies, length):
        return decays(frequencies, length, 3 / length) * 1j * np.sin(np.pi * 8 / length * np.arange(length))

    fids = states(doublets([-0.3, -0.1, 0.15, 0.35], 256), doublets([0.15, 0.35, -0.3, -0.1], 128), noise=0.01)
    for p0, p1 in read_traces(pipe(fids)).phases:
        assert ((p0 + 90) % 180 - 90, p1) == pytest.approx((0, 0), abs=5)


def edited_hsqc(peaks, sign):
    protons, carbons, heights = np.array(peaks).T
    direct = decays((protons - 4.7) / 12, 256, 0.03) * heights[:, None]
    fids = sign * 1e6 * states(direct, decays((carbons - 75) / 160, 48, 0.03))
    return reconstruct(bruker(fids, {"NUC1": "<13C>", "BF1": 125, "SFO1": 125 * (1 + 75e-6), "SW_h": 20000}))


@pytest.mark.parametrize("sign", [1, -1])
def test_ch2_is_negative_even_if_it_is_tallest(sign):
    result = edited_hsqc([(7.2, 128, 1), (0.9, 14, 1.5), (1.5, 30, -6), (3.6, 62, -3), (2.8, 48, -2)], sign)
    assert result.spectrum.min() < -3 * result.spectrum.max()
    assert result.notes == ("peaks have both signs; they are set by their shifts, so that CH₂ is negative",)


def test_a_negative_artefact_does_not_turn_a_plain_hsqc_over():
    chain = [(1.3 + 0.4 * step, 26 + 3 * step, 2) for step in range(5)]
    spectrum = edited_hsqc([(0.8, 14, 1), *chain, (5.8, 55, -0.5)], 1).spectrum
    assert spectrum.max() > -2 * spectrum.min()


@pytest.mark.parametrize(("name", "ch2"), [("azithromycin_hsqc", (2.5, 70.0)), ("indanone_hsqc_nus", (3.3, 32.3))])
def test_ch2_is_negative_in_public_spectra(shared, name, ch2):
    peaks = reconstruct(shared / "spectra" / f"varian_{name}", params={"iterations": 50}).peaks(0.02).to_numpy()
    is_near = (abs(peaks[:, :2] - ch2) < [0.1, 1]).all(axis=1)
    assert peaks[is_near][0, 2] < 0


def test_a_sign_that_the_shifts_do_not_settle_is_noted():
    result = edited_hsqc([(3.3, 56, 1), (2.8, 48, -3)], 1)
    assert result.spectrum.max() > -2 * result.spectrum.min()
    assert "if they are CH₂, add 180°" in result.notes[0]
