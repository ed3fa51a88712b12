import shutil
from pathlib import Path

import nmrglue
import numpy as np
import pytest
import sweeps

import pcsbench
from pcsbench.formats._spectra import read_spectrum
from pcsbench.recovery._absorption import absorption_spectra

T1, T2, DIRECT = np.arange(16)[:, None], np.arange(8)[:, None, None], np.arange(128)
LINE = np.exp(2j * np.pi * 20 * DIRECT / 128)
ANGLE = 2 * np.pi * 3 * T1 / 16


def interleave(first, second):
    return np.stack([first, second], axis=1).reshape(-1, *first.shape[1:])


STATES = interleave(np.cos(ANGLE) * LINE, np.sin(ANGLE) * LINE)


def write_pipe(rows=STATES, **header):
    axes = nmrglue.fileiobase.create_blank_udic(rows.ndim)
    for axis, size in enumerate(rows.shape):
        axes[axis].update(size=size, encoding="direct" if axis == rows.ndim - 1 else "states")
    dic = nmrglue.pipe.create_dic(axes) | {"FD2DPHASE": 2.0, "FDPIPEFLAG": float(rows.ndim > 2)} | header
    nmrglue.pipe.write("test.fid", dic, rows.astype(np.complex64), overwrite=True)
    return Path("test.fid")


def write_bruker(rows, mode, kind=0):
    folder = Path("bruker")
    folder.mkdir()
    direct = {"TD": 256, "AQ_mod": 3, "DTYPA": 0, "BYTORDA": 0, "FnTYPE": kind, "DECIM": 1, "DSPFVS": 20, "GRPDLY": 1}
    for name, values in (("acqus", direct), ("acqu2s", {"TD": len(rows), "FnMODE": mode})):
        (folder / name).write_text("".join(f"##${key}= {value}\n" for key, value in values.items()) + "##END=\n")
    (1e6 * rows).view(np.float64).astype("<i4").tofile(folder / "ser")
    return folder


def assert_one_peak(path, trace=43):
    (spectrum,) = absorption_spectra(read_spectrum(path))
    row, column = np.unravel_index(spectrum.argmax(), spectrum.shape)
    assert (abs(row - trace) <= 1, column) == (True, 16 + 2 * 3)
    assert spectrum[row, 16 - 2 * 3] < 0.02 * spectrum.max()  # no mirror image


def test_every_quadrature_mode_gives_one_peak_at_its_frequency():
    tppi = STATES * np.repeat((-1) ** T1, 2, axis=0)
    assert_one_peak(write_pipe())
    assert_one_peak(write_pipe(tppi, FDF1AQSIGN=2.0))
    echoes = interleave(np.exp(-1j * ANGLE) * LINE, np.exp(1j * ANGLE) * LINE)
    for rows, mode in ((STATES, 4), (tppi, 5), (echoes, 6)):
        assert_one_peak(write_bruker(rows, mode), trace=42)
        shutil.rmtree("bruker")


def test_three_dimensional_pipe_data_keeps_the_order_of_its_dimensions():
    angle = 2 * np.pi * -2 * T2 / 8
    data = read_spectrum(write_pipe(interleave(np.cos(angle) * STATES, np.sin(angle) * STATES)))
    (spectrum,) = absorption_spectra(data)
    assert np.unravel_index(spectrum.argmax(), spectrum.shape) == (43, 16 + 6, 8 - 4)


def truncated(file, path):
    file.write_bytes(file.read_bytes()[:-1024])
    return path


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: truncated(write_pipe(), Path("test.fid")), "truncated"),
        (lambda: truncated(write_bruker(STATES, 4) / "ser", Path("bruker")), "truncated"),
        (lambda: write_bruker(STATES, 4, kind=2), "it is nonuniform"),
        (lambda: write_bruker(STATES, 3), "quadrature mode"),
        (lambda: write_pipe(FD2DPHASE=1.0), "quadrature mode"),
        (lambda: write_pipe(FDF1FTFLAG=1.0), "already processed"),
        (lambda: Path(__file__), "not NMRPipe data"),
        (lambda: Path(), "no data here"),
        (lambda: Path("absent"), "no such file"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        read_spectrum(make())


@pytest.mark.parametrize(
    ("name", "length"), [("pipe_acbp_15n/test.fid", 128), ("bruker_chsqc", 64), ("varian_protein_nhsqc", 128)]
)
def test_measured_spectra_have_no_mirror_images(shared, name, length):
    data = read_spectrum(shared / "spectra" / name)
    assert data.shape[1:] == (2, length, 2)
    (spectrum,) = absorption_spectra(data[:215])
    spectrum = spectrum[:, 1:]
    strong = spectrum > 0.5 * spectrum.max()
    assert np.median(spectrum[:, ::-1][strong] / spectrum[strong]) < 0.1


def test_a_truncated_varian_file_is_refused(shared):
    shutil.copytree(shared / "spectra" / "varian_protein_nhsqc", "data", copy_function=shutil.copyfile)
    with pytest.raises(pcsbench.PcsbenchError, match="truncated"):
        read_spectrum(truncated(Path("data/fid"), Path("data")))


def test_workers_get_the_data_from_the_driver_and_the_cube_keeps_its_checksum():
    def described(size=16):
        signal = {"name": "data", "path": "test.fid", "traces": 4}
        return sweeps.spec("poisson-gap", size, dimensions=2, signal=signal, metrics="residual", realizations=3)

    write_pipe()
    spec = pcsbench.load_spec(described())
    Path("test.fid").unlink()
    cube = sweeps.run(spec, workers=1)
    assert (cube["residual"] < 0.3).all()
    assert len(spec.to_dict()["signal"]["checksum"]) == 64
    assert spec.to_dict()["signal"]["checksum"] in cube.attrs["spec"]
    write_pipe(2 * STATES)
    with pytest.raises(pcsbench.PcsbenchError, match="signal: the store has"):
        sweeps.run(described())
    with pytest.raises(pcsbench.PcsbenchError, match="the data has the indirect grid 16"):
        pcsbench.load_spec(described(32))
