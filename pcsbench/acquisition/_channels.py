"""Which of a Varian console's channels an indirect dimension belongs to.

No parameter records it. `axis`, `reffrq1` and `refsource1` only label the display, and any of them may be left from
another experiment. The name of the pulse sequence is never left over, but it does not always tell.
"""

import re
from dataclasses import dataclass

from pcsbench.acquisition._nuclei import isotope, same_nucleus
from pcsbench.acquisition._parameters import Parameters

OBSERVED = "sfrq"

_NUCLEUS_NAMES = {OBSERVED: "tn", "dfrq": "dn", "dfrq2": "dn2", "dfrq3": "dn3"}  # by the channel's frequency
_AXIS_LETTERS = {"d": "dfrq", "1": "dfrq", "2": "dfrq2", "3": "dfrq3"}
_NAMED = re.compile(r"(?<![A-Z])(?:(N)(?:15)?|(C)(?:13)?)_?(?:f?hsqc|hmqc|trosy)")  # as in gNhsqc or gChmqc
_HETERONUCLEAR = re.compile(r"hsqc|hmqc|hmbc|hetcor", re.IGNORECASE)
_HOMONUCLEAR = re.compile(r"cosy|tocsy|noesy|roesy", re.IGNORECASE)
_UNLIKE_WIDTHS = 3  # Two windows of one nucleus in a 2D experiment seldom differ by this factor.


@dataclass(frozen=True)
class Choice:
    """`is_referenced` is false if no parameter points to the channel, so that rfl and rfp are another's too."""

    channel: str
    doubt: str
    is_referenced: bool


def channels(values: Parameters) -> dict[str, str]:
    """The nucleus on each channel that has one."""
    names = {channel: values.get(key, "") for channel, key in _NUCLEUS_NAMES.items()}
    return {channel: isotope(name) or name for channel, name in names.items() if name}


def choose_channel(values: Parameters, number: int, dimensions: int, nucleus: str | None) -> Choice:
    """For one of so many indirect `dimensions`. A `nucleus` that the user names settles it, if a channel has it."""
    nuclei = channels(values)
    labels = _labels(values, number)
    possible = [channel for channel in nuclei if nuclei[channel] == nucleus]
    possible = possible or _by_sequence(values, number, dimensions)
    credible = [channel for channel in labels.values() if not possible or channel in possible]
    chosen = [*credible, *possible, OBSERVED][0]
    is_referenced = bool(credible) or not labels
    if nucleus is not None:
        return Choice(chosen, "", is_referenced)

    evidence = [f"{label} points to {nuclei.get(channel, channel)}" for label, channel in labels.items()]
    doubt = ""
    if len({nuclei.get(channel) for channel in credible}) > 1:
        doubt = ", and ".join(evidence)
    elif not credible and (labels or len(possible) > 1):
        doubt = ", and ".join([f"the sequence is {values['seqfil']}", *evidence])
    elif not possible and dimensions == 1 and chosen == OBSERVED and _widths_differ(values, number):
        doubt = f"sw{number} is {values.number(f'sw{number}'):.0f} Hz, and sw {values.number('sw'):.0f} Hz"
    return Choice(chosen, doubt, is_referenced)


def _labels(values: Parameters, number: int) -> dict[str, str]:
    """The channel that each parameter of the display points to, the most trusted first."""
    labels = {}
    letter = values.get("axis", "")[1 : number + 1][-1:]
    if letter in _AXIS_LETTERS:
        labels["axis"] = _AXIS_LETTERS[letter]
    reference = values.number(f"reffrq{number}", 0)
    for channel in _NUCLEUS_NAMES:
        if reference and same_nucleus(reference, values.number(channel, 0)):
            labels.setdefault(f"reffrq{number}", channel)
    if (source := values.get(f"refsource{number}")) in _NUCLEUS_NAMES:
        labels[f"refsource{number}"] = source
    if letter == "p" and not reference:  # The ppm are those of reffrq1 where that exists.
        labels["axis"] = OBSERVED
    return labels


def _by_sequence(values: Parameters, number: int, dimensions: int) -> list[str]:
    """The channels that the name of the pulse sequence allows, or none if it does not tell."""
    sequence = values.get("seqfil", "")
    nuclei = channels(values)
    if dimensions > 1 or number > 1:  # The name of a 3D sequence does not give the order of its dimensions.
        return []
    if _HOMONUCLEAR.search(sequence):  # In a NOESY-HSQC or an HCCH-TOCSY, t1 can be of either kind.
        return []
    if named := _NAMED.search(sequence):
        wanted = "15N" if named[1] else "13C"
        return [channel for channel in nuclei if nuclei[channel] == wanted]
    if _HETERONUCLEAR.search(sequence):
        return [channel for channel in nuclei if nuclei[channel] != nuclei.get(OBSERVED)]
    return []


def _widths_differ(values: Parameters, number: int) -> bool:
    direct = values.positive("sw")
    indirect = values.positive(f"sw{number}")
    if direct is None or indirect is None:
        return False
    return max(direct / indirect, indirect / direct) > _UNLIKE_WIDTHS
