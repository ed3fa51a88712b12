"""The direct dimension: the digital filter's delay, the transform, and the region that is kept."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pcsbench._arrays import squared_cosine
from pcsbench._errors import PcsbenchError
from pcsbench.consoles import Axis, Fids, Recording, import_nmrglue

Region = str | Sequence[float | str]

_NUMBER = r"([-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:e-?\d+)?)\s*(ppm|%)?"


def remove_delay(fids: Fids, delay: float | None) -> Fids:
    """Start each FID at its true time zero. What came before is folded in, and the end is dropped."""
    if delay is None:
        return fids
    if fraction := delay - round(delay):  # nmrglue shifts rightly by whole points only.
        fids = np.fft.ifft(np.fft.fft(fids) * np.exp(2j * np.pi * fraction * np.fft.fftfreq(fids.shape[-1])))
    return import_nmrglue().bruker.rm_dig_filter(fids, decim=0, dspfvs=20, grpdly=round(delay))


def transform(fids: Fids, size: int) -> Fids:
    """Windowed spectra of `size` points, from high frequency to low."""
    return np.fft.fftshift(np.fft.fft(fids * squared_cosine(fids.shape[-1]), size), axes=-1)[..., ::-1]


def direct_axis(recording: Recording, zero_fill: int) -> Axis:
    """That of the spectra which `transform` makes, or which the file holds."""
    axis = recording.axes[0]
    delay = recording.delay
    if recording.transformed:
        return axis
    length = axis.size if delay is None else axis.size - round(delay) - 2
    if delay is not None and length < max(delay, 2):
        raise PcsbenchError(
            f"{recording.files[0]}: FIDs of {axis.size} points are too short for a filter delay of {delay:g}; check "
            "its parameters"
        )
    return replace(axis, size=length * zero_fill, centre=(length * zero_fill - 1) // 2)


def select(axis: Axis, region: Region | None) -> slice:
    """The traces in a region, which is in ppm or in shares of the width from the left edge."""
    if region is None:
        return slice(0, axis.size)
    text = region if isinstance(region, str) else "..".join(map(str, np.ravel(region)))
    cleaned = text.lower().replace("−", "-").strip(" []()")
    match = re.fullmatch(rf"{_NUMBER}\s*(?:\.\.|,|:|to|–|-)\s*{_NUMBER}", cleaned)
    if not match or {match[2], match[4]} == {"ppm", "%"}:
        raise PcsbenchError(f"region {text} is not a range; write 6ppm..10ppm, or shares from the left as 0..0.5")
    unit = match[2] or match[4]
    low, high = sorted(float(match[group]) / (100 if unit == "%" else 1) for group in (1, 3))
    if unit == "ppm":
        part = slice(int((axis.ppm > high).sum()), int((axis.ppm >= low).sum()))
    elif low >= 0 and high <= 1:
        part = slice(round(low * axis.size), round(high * axis.size))
    else:
        raise PcsbenchError(f"region {text} is not in shares from 0 to 1; for ppm write {low:g}ppm..{high:g}ppm")
    if part.start >= part.stop:
        raise PcsbenchError(
            f"region {text} holds no trace; the spectrum runs from {axis.ppm[0]:.2f} to {axis.ppm[-1]:.2f} ppm"
        )
    return part
