"""Uniformly sampled spectrometer data, as hypercomplex traces along the indirect dimensions."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats, squared_cosine
from pcsbench._errors import PcsbenchError, missing_extra
from pcsbench.formats._parameters import read_bruker, read_varian

Rows = NDArray[np.complex128]  # (2·T1, …, 2·Td, direct): the cosine and sine rows of each increment

_MAX_BYTES = 2**30
_CONVERT = "convert it to NMRPipe's States form first"


def read_spectrum(path: Path) -> Floats:
    """Read an NMRPipe file or a Bruker or Varian folder, and transform it along the direct dimension.

    Returns the shape (traces, 2, T1, …, Td, 2**d), with the traces from the left edge of the spectrum to
    the right, and the real and imaginary parts of the direct dimension on the second axis.
    """
    try:
        import nmrglue
    except ImportError:
        raise missing_extra("nmrglue", "spectra", "reading spectrometer data") from None
    folder = path if path.is_dir() else path.parent
    if not path.exists():
        raise PcsbenchError(f"{path}: no such file or folder; check the path")
    if (path.is_dir() or path.name == "ser") and (folder / "acqus").is_file():
        reader, file = _read_bruker, folder / "ser"
    elif (path.is_dir() or path.name == "fid") and (folder / "procpar").is_file():
        reader, file = _read_varian, folder / "fid"
    else:
        reader, file = _read_pipe, path
    if not file.is_file():
        raise PcsbenchError(
            f"{path}: no data here; name an NMRPipe file, a Bruker folder with acqus and ser, or a Varian "
            "folder with procpar and fid"
        )
    if file.stat().st_size > _MAX_BYTES:
        raise PcsbenchError(f"{file}: larger than the limit of {_MAX_BYTES:,} bytes; extract a part of it")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # nmrglue warns of guesses that the readers check themselves.
            rows = reader(nmrglue, file)
    except PcsbenchError:
        raise
    except Exception as error:
        raise PcsbenchError(f"{file}: it or its parameters are damaged ({error!r}); copy them again") from error
    if not np.isfinite(rows).all():
        raise PcsbenchError(f"{file}: it holds NaN or infinite values; copy or convert it again")
    traces = _traces(rows)
    if not traces.any(axis=(0, 1, -1)).all():
        raise PcsbenchError(
            f"{file}: some increments are all zero, so it is nonuniform or was stopped early; use fully sampled data"
        )
    return traces


def _traces(rows: Rows) -> Floats:
    length, d = rows.shape[-1], rows.ndim - 1
    spectra = np.fft.fftshift(np.fft.fft(rows * squared_cosine(length)), axes=-1)[..., ::-1]
    split = spectra.reshape(*(n for twice in rows.shape[:-1] for n in (twice // 2, 2)), length)
    ordered = split.transpose(2 * d, *range(0, 2 * d, 2), *range(2 * d - 1, 0, -2))
    traces = ordered.reshape(*ordered.shape[: d + 1], 2**d)
    return np.stack([traces.real, traces.imag], axis=1)


def _check_size(file: Path, expected: int) -> None:
    if (size := file.stat().st_size) != expected:
        cause = "truncated" if size < expected else "longer than it should be"
        raise PcsbenchError(f"{file}: {cause}: {size:,} bytes where its parameters say {expected:,}; copy it again")


def _refuse_nonuniform(file: Path, evidence: str) -> PcsbenchError:
    return PcsbenchError(f"{file}: already nonuniform ({evidence}); subsampling needs fully sampled data")


def _read_pipe(nmrglue: Any, file: Path) -> Rows:
    header = nmrglue.pipe.fdata2dic(nmrglue.pipe.get_fdata(str(file))) if file.stat().st_size >= 2048 else {}
    if abs(header.get("FDFLTORDER", 0) - 2.345) > 1e-3:
        raise PcsbenchError(f"{file}: not NMRPipe data, or cut off inside its header; check the path")
    dimensions = int(header["FDDIMCOUNT"])
    names = [f"FDF{int(number)}" for number in header["FDDIMORDER"][:dimensions]]
    if dimensions not in (2, 3) or (dimensions == 3 and not header["FDPIPEFLAG"]):
        raise PcsbenchError(f"{file}: not a 2D set, or a 3D set in a single file; convert it to one of those")
    if header["FDTRANSPOSED"] or any(header[f"{name}FTFLAG"] for name in names):
        raise PcsbenchError(f"{file}: already processed; name the time-domain file, such as test.fid")
    if any(header[f"{name}QUADFLAG"] for name in names) or header["FD2DPHASE"] in (0, 1):
        raise PcsbenchError(f"{file}: its quadrature mode is real, magnitude or TPPI; {_CONVERT}")
    if header.get("FDNUSDIM"):
        raise _refuse_nonuniform(file, "FDNUSDIM is set")
    _check_size(file, 2048 + 4 * int(np.prod(nmrglue.pipe.find_shape(header))))
    rows = nmrglue.pipe.read(file.read_bytes())[1].astype(np.complex128)
    for axis, name in enumerate(names[:0:-1]):
        if int(header.get(f"{name}AQSIGN", 0)) & 3:  # States-TPPI, which NMRPipe undoes with FT -alt
            rows = _alternate(rows.swapaxes(0, axis)).swapaxes(0, axis)
    return rows.swapaxes(0, 1) if dimensions == 3 else rows


def _alternate(rows: Rows) -> Rows:
    """Negate every second increment, which turns States-TPPI into States."""
    return (rows.T * (1 - 2 * (np.arange(len(rows)) // 2 % 2))).T


def _combine(rows: Rows, coefficients: list[list[complex]]) -> Rows:
    """Mix each increment's two rows into a cosine and a sine row."""
    return (np.array(coefficients) @ rows.reshape(-1, 2, rows.shape[-1])).reshape(rows.shape)


def _read_bruker(nmrglue: Any, file: Path) -> Rows:
    folder = file.parent
    direct, indirect = read_bruker(folder / "acqus"), read_bruker(folder / "acqu2s")
    if direct.get("FnTYPE") == "2":
        raise _refuse_nonuniform(file, "FnTYPE is 2")
    if (folder / "acqu3s").exists():
        raise PcsbenchError(f"{file}: it has more than two dimensions; {_CONVERT}")
    if (mode := indirect.get("FnMODE")) not in ("4", "5", "6") or direct.get("AQ_mod") not in ("1", "3"):
        raise PcsbenchError(
            f"{file}: the quadrature mode (FnMODE {mode}, AQ_mod {direct.get('AQ_mod')}) is not States, "
            f"States-TPPI or echo-antiecho with complex detection; {_CONVERT}"
        )
    count, values = int(indirect["TD"]), int(direct["TD"])
    width = 8 if direct.get("DTYPA") == "2" else 4
    _check_size(file, count * -(-values * width // 1024) * 1024)  # Each FID fills whole blocks of 1024 bytes.
    parameters, rows = nmrglue.bruker.read(str(folder), read_pulseprogram=False, read_procs=False)
    rows = rows.reshape(count, -1)[: count // 2 * 2, : values // 2]
    rows = nmrglue.bruker.remove_digital_filter(parameters, rows)
    if mode == "6":
        return _combine(rows, [[1, 1], [1j, -1j]])
    return _alternate(rows) if mode == "5" else rows


def _read_varian(nmrglue: Any, file: Path) -> Rows:
    values = read_varian(file.parent / "procpar")
    if values.get("sampling") == "sparse" or values.get("SPARSE") == "y":
        raise _refuse_nonuniform(file, "procpar says that the sampling is sparse")
    if (file.parent / "sampling.sch").exists():
        raise _refuse_nonuniform(file, "sampling.sch lies beside it")
    count = 2 * int(values["ni"])
    if values.get("array") != "phase" or int(values["arraydim"]) != count:
        raise PcsbenchError(f"{file}: not a 2D set in the quadrature mode array='phase', phase=1,2; {_CONVERT}")
    blocks, _, _, _, _, block_bytes = np.frombuffer(file.read_bytes()[:24].ljust(24, b"\0"), ">i4").tolist()
    _check_size(file, 32 + max(blocks, count) * max(block_bytes, 1))
    rows = nmrglue.varian.read(str(file.parent), as_2d=True)[1].astype(np.complex128)
    # f1coef gives the cosine and the sine row from the real and imaginary parts of the two rows. Varian's
    # frequencies have the opposite sign to Bruker's and NMRPipe's, which conjugation puts right.
    c = np.array((values.get("f1coef") or "1 0 0 0 0 0 -1 0").split(), float).reshape(2, 2, 2)
    return _combine(rows, (c[..., 0] - 1j * c[..., 1]).tolist()).conj()
