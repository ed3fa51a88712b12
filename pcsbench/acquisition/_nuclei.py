"""The names of nuclei, and the ratios of their frequencies."""

import math
import re
from dataclasses import replace

from pcsbench._errors import PcsbenchError, unknown
from pcsbench.acquisition._record import Dimension

# The frequency of 0 ppm as a share of the proton's: IUPAC's ratios, those for biomolecules where there are two.
_RATIOS = {"1H": 1.0, "2H": 0.153506088, "13C": 0.251449530, "15N": 0.101329118, "19F": 0.94094011, "31P": 0.404808636}
_USUAL_ISOTOPES = {"H": "1H", "C": "13C", "N": "15N", "P": "31P"}  # F1 is no fluorine.
_SAME_NUCLEUS = 0.005  # Two frequencies of one nucleus differ by less than this share.


def isotope(name: str) -> str | None:
    """The usual spelling of a name such as N15 or 15n, or None if it has no mass number and element."""
    match = re.fullmatch(r"(\d{1,3})-?([A-Za-z]{1,2})|([A-Za-z]{1,2})-?(\d{1,3})", name.strip())
    if not match:
        return None
    return (match[1] or match[4]) + (match[2] or match[3]).capitalize()


def nucleus_of(label: str) -> str | None:
    """The isotope that the label of an axis stands for. People write HN, N15, CA or C13x in NMRPipe's headers."""
    numbered = re.match(r"\d+[A-Z][a-z]?(?<![xyz])|[A-Z][a-z]?\d\d", label)
    if numbered:
        return isotope(numbered[0])
    return _USUAL_ISOTOPES.get(label[:1].upper())


def same_nucleus(first_mhz: float, second_mhz: float) -> bool:
    return math.isclose(first_mhz, second_mhz, rel_tol=_SAME_NUCLEUS)


def larmor_ratio(nucleus: str) -> float:
    """The frequency of a nucleus such as "15N", over that of ¹H."""
    name = isotope(nucleus)
    if name not in _RATIOS:
        raise PcsbenchError(unknown("nucleus", nucleus, _RATIOS))
    return _RATIOS[name]


def zero_frequency(nucleus: str | None, direct: Dimension) -> float | None:
    """The MHz of a nucleus's 0 ppm in the magnet of the direct dimension, if both ratios are known."""
    if nucleus not in _RATIOS or direct.nucleus not in _RATIOS or direct.frequency is None:
        return None
    return direct.frequency * _RATIOS[nucleus] / _RATIOS[direct.nucleus]


def checked_by_frequency(dimension: Dimension, direct: Dimension) -> Dimension:
    """The dimension, in doubt if its frequency is not that of the nucleus which it names."""
    expected = zero_frequency(dimension.nucleus, direct)
    if expected is None or dimension.frequency is None or math.isclose(expected, dimension.frequency, rel_tol=0.02):
        return dimension
    doubt = f"its frequency is {dimension.frequency:.1f} MHz, where {dimension.nucleus} has {expected:.1f}"
    return replace(dimension, doubt=doubt)


def renamed(dimension: Dimension, nucleus: str, direct: Dimension) -> Dimension:
    """The dimension as that of another nucleus. Nothing tells of its carrier, which stays."""
    named = replace(dimension, nucleus=nucleus, doubt="")
    if checked_by_frequency(named, direct).doubt:
        return replace(named, frequency=zero_frequency(nucleus, direct))
    return named
