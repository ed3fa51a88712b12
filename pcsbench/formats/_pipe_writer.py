"""Write a spectrum, or data whose direct dimension alone is transformed, in NMRPipe's format."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pcsbench.formats._data import Axis
from pcsbench.formats._recording import import_nmrglue


def write_pipe(path: Path, values: np.ndarray, axes: Sequence[Axis]) -> None:
    """One file, with the direct dimension along X, t1 along Y and t2 along Z.

    `values` is a real spectrum of shape (traces, N1, …, Nd), or States data of shape (traces, T1, …, Td, 2**d).
    """
    pipe, ndim, time = import_nmrglue().pipe, len(axes) - 1, values.ndim > len(axes)
    header = pipe.create_empty_dic()
    for name, axis, size in zip(("FDF2", "FDF1", "FDF3"), axes, values.shape, strict=False):
        transformed = name == "FDF2" or not time
        axis = axis if transformed else axis.resized(size)
        fields = {"SW": axis.sweep_width, "OBS": axis.frequency, "CAR": axis.carrier, "CENTER": round(axis.centre) + 1}
        fields |= {"ORIG": axis.ppm[-1] * axis.frequency, "FTFLAG": transformed, "QUADFLAG": transformed}
        fields |= {"FTSIZE": size * transformed, "TDSIZE": size // (1 + transformed), "APOD": size // (1 + transformed)}
        header |= {name + key: float(value) for key, value in fields.items()}
        header[f"{name}LABEL"] = axis.nucleus.encode("ascii", "replace").decode()[:8]
    planes = values.shape[2] * (1 + time) if ndim == 2 else 1
    # Beside a real X axis, FDSPECNUM counts complex rows.
    header |= {"FDSIZE": len(values), "FDREALSIZE": len(values), "FDSPECNUM": values.shape[1], "FDF3SIZE": planes}
    header |= {"FDDIMCOUNT": ndim + 1, "FDQUADFLAG": not time, "FD2DPHASE": 2, "FDPIPEFLAG": ndim - 1, "FDFILECOUNT": 1}
    header |= {"FDF2X1": 1, "FDF2XN": len(values), "FDSCALEFLAG": 1}
    header |= {"FDMAX": values.max(), "FDDISPMAX": values.max(), "FDMIN": values.min(), "FDDISPMIN": values.min()}

    if time:  # As (traces, T1, cosine or sine of t1, T2, cosine or sine of t2)
        split = values.reshape(*values.shape[:2], -1, 2 ** (ndim - 1), 2)
        stack = [split[:, :, z, part] for z in range(split.shape[2]) for part in range(split.shape[3])]
    else:
        stack = list(np.moveaxis(values.reshape(*values.shape[:2], -1), 2, 0))
    with path.open("wb") as file:
        file.write(pipe.dic2fdata(header).tobytes())
        for plane in stack:
            file.write(plane.reshape(len(plane), -1).T.astype(np.float32).tobytes())
