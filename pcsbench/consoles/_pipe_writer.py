"""Write a spectrum, or data whose direct dimension alone is transformed, in NMRPipe's format."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pcsbench.consoles._axis import Axis
from pcsbench.consoles._recording import import_nmrglue

_NAMES = ("FDF2", "FDF1", "FDF3")  # of the direct dimension, t1 and t2


def write_pipe(path: Path, values: np.ndarray, axes: Sequence[Axis]) -> None:
    """One file, with the direct dimension along X, t1 along Y and t2 along Z.

    `values` is a real spectrum of shape (traces, N1, …, Nd), or States data of shape (traces, T1, …, Td, 2**d).
    """
    ndim = len(axes) - 1
    time = values.ndim > len(axes)
    header = _header(values.shape[: len(axes)], time=time)
    for name, axis, size in zip(_NAMES, axes, values.shape, strict=False):
        axis = axis.resized(size) if time and name != "FDF2" else axis
        fields = {"SW": axis.sweep_width, "OBS": axis.frequency, "CAR": axis.carrier, "CENTER": round(axis.centre) + 1}
        fields |= {"ORIG": axis.ppm[-1] * axis.frequency}
        header |= {name + key: float(value) for key, value in fields.items()}
        header[f"{name}LABEL"] = axis.nucleus.encode("ascii", "replace").decode()[:8]
    planes = values.shape[2] * (1 + time) if ndim == 2 else 1
    # Beside a real X axis, FDSPECNUM counts complex rows.
    header |= {"FDSIZE": len(values), "FDREALSIZE": len(values), "FDSPECNUM": values.shape[1], "FDF3SIZE": planes}
    header |= {"FDPIPEFLAG": ndim - 1, "FDSCALEFLAG": 1}
    header |= {"FDMAX": values.max(), "FDDISPMAX": values.max(), "FDMIN": values.min(), "FDDISPMIN": values.min()}

    if time:  # As (traces, T1, cosine or sine of t1, T2, cosine or sine of t2)
        split = values.reshape(*values.shape[:2], -1, 2 ** (ndim - 1), 2)
        stack = [split[:, :, z, part] for z in range(split.shape[2]) for part in range(split.shape[3])]
    else:
        stack = list(np.moveaxis(values.reshape(*values.shape[:2], -1), 2, 0))
    _write(path, header, (plane.reshape(len(plane), -1).T for plane in stack))


def write_traces(path: Path, samples: np.ndarray, sweep_width: float = 0.0) -> None:
    """A transposed file of shape (traces, n, 2): a row for each trace, with the real and then the imaginary values.

    The `sweep_width` of t1 is in Hz. The other scales are 1, so that no program divides by zero.
    """
    traces, points = samples.shape[:2]
    header = _header((traces, points), time=True) | {"FDTRANSPOSED": 1, "FDDIMORDER1": 1, "FDDIMORDER2": 2}
    header |= {"FDF1SW": sweep_width, "FDF1OBS": 1.0, "FDF2SW": 1.0, "FDF2OBS": 1.0}
    _write(path, header | {"FDSIZE": points, "FDREALSIZE": points, "FDSPECNUM": traces}, [samples.swapaxes(1, 2)])


def _header(sizes: Sequence[int], *, time: bool) -> dict[str, Any]:
    """The direct dimension is a real spectrum. The others are too, or else complex `time` data."""
    header = {"FDDIMCOUNT": len(sizes), "FDQUADFLAG": not time, "FD2DPHASE": 2, "FDFILECOUNT": 1}
    for name, size in zip(_NAMES, sizes, strict=False):
        transformed = name == "FDF2" or not time
        fields = {"FTFLAG": transformed, "QUADFLAG": transformed, "FTSIZE": size * transformed}
        fields |= dict.fromkeys(("TDSIZE", "APOD"), size // 2 if transformed else size)
        header |= {name + key: value for key, value in fields.items()}
    return header | {"FDF2X1": 1, "FDF2XN": sizes[0]}


def _write(path: Path, header: dict[str, Any], blocks: Iterable[np.ndarray]) -> None:
    pipe = import_nmrglue().pipe
    with path.open("wb") as file:
        file.write(pipe.dic2fdata(pipe.create_empty_dic() | header).tobytes())
        for block in blocks:
            file.write(block.astype(np.float32).tobytes())
