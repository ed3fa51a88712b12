"""The synthetic experiments that the tests of reading share, and checks of what was read."""

from pathlib import Path

import console_files
import numpy as np
from console_files import PEAKS, nested, write_list

from pcsbench.processing import reconstruct
from pcsbench.signals._measured import measured

T = 24
GRID = (12, 10)


STATES = nested((T,))
CUBE = nested(GRID)


REVERSED = nested((T,), ["states-reversed"])


POINTS = [0, 17, 3, 9, 1, 22, 12, 6, 5]


PAIRS = [(0, 0), (7, 2), (1, 9), (11, 4), (3, 3), (2, 0)]


def assert_true_peaks(data, peaks=PEAKS):
    result = reconstruct(data, phases="/".join([f"{-np.degrees(0.7)},0", *["0,0"] * len(data.grid)]))
    console_files.assert_peaks(result.spectrum, [axis.ppm for axis in result.axes], peaks)


def assert_same(found, expected):
    assert found.shape == expected.shape
    assert abs(found - expected).max() < 1e-4 * abs(expected).max()


def count_peaks(path):
    """As a sweep does."""
    return len(measured(Path(), path=str(path)).peaks(0.05).heights)


def edited(path, change):
    Path(path).write_bytes(change(Path(path).read_bytes()))
    return Path(path)


def holding(name, content):
    Path(name).write_bytes(content)
    return Path(name)


def with_list(path, points):
    write_list((path if path.is_dir() else path.parent) / "nuslist", points)
    return path


def zero_from(fids, row):
    return fids * (np.arange(len(fids)) < row)[:, None]
