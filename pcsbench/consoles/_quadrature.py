"""Turn the two FIDs of an increment into its cosine and its sine."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pcsbench._errors import PcsbenchError, unknown

_PLAIN = ((1, 0), (0, 1))


@dataclass(frozen=True)
class Quadrature:
    """`mixing` gives the cosine and the sine from the two FIDs.

    Attributes
    ----------
    alternating
        Every second increment is negated.
    reversed
        The sine is negated, which mirrors the axis.
    alternation_in
        The console's file that says States-TPPI, where the header of a conversion does not.
    reversal_in
        The console's file that asks for the axis to be mirrored in processing.
    typed
        What the user asked for, such as auto-reversed.
    """

    mixing: tuple[tuple[complex, ...], ...] = _PLAIN
    alternating: bool = False
    reversed: bool = False
    alternation_in: str = ""
    reversal_in: str = ""
    typed: str = "auto"

    @property
    def mixes(self) -> bool:
        """Whether a component needs both FIDs."""
        return bool(self.mixing[0][1] or self.mixing[1][0])

    def apply(self, fids: NDArray[np.complex128], dimension: int, times: NDArray[np.intp]) -> NDArray[np.complex128]:
        """For FIDs of shape (n, 2**d, length), at the increments `times` of `dimension`. It leaves out `reversed`."""
        if self.mixing != _PLAIN:
            pairs = fids.reshape(-1, 2, 2**dimension * fids.shape[-1])
            fids = (np.array(self.mixing) @ pairs).reshape(fids.shape)
        if self.alternating:
            fids = fids * (1 - 2 * (times % 2))[:, None, None]
        return fids


MODES = {
    "states": Quadrature(),
    "states-tppi": Quadrature(alternating=True),
    "echo-antiecho": Quadrature(((1, 1), (1j, -1j))),
}


class Unpaired(str):
    """Why data with one FID for each increment is refused."""


def unpaired(field: str, kind: str) -> Unpaired:
    return Unpaired(
        f"{field} says that the quadrature mode is {kind}, with one FID for each increment. Such data has no cosine "
        "and sine components, so it cannot be used. Only if the header is wrong, give the true mode as quadrature"
    )


def one_for_each(option: str, typed: str | Sequence[str] | None, dimensions: int, example: str) -> list[str]:
    """The entries of an option that has one for each indirect dimension. They are all auto if it is not given."""
    if isinstance(typed, str):
        typed = typed.split(",")
    entries = [str(entry).strip() or "auto" for entry in typed or ["auto"] * dimensions]
    if len(entries) != dimensions:
        raise PcsbenchError(
            f"{option} has {len(entries)} value(s) for {dimensions} indirect dimension(s); give one for each, "
            f"such as auto,{example} for two"
        )
    return entries


def choose_modes(
    recorded: Sequence[Quadrature | str], typed: str | Sequence[str] | None, notes: list[str]
) -> list[Quadrature]:
    """The header's modes, with what the user `typed` in their place."""
    entries = one_for_each("quadrature", typed, len(recorded), "states-tppi")
    modes = []
    for number, (entry, in_header) in enumerate(zip(entries, recorded, strict=True), 1):
        mode = _chosen(entry, in_header)
        if isinstance(in_header, Unpaired):
            notes.append(f"by its header t{number} has one FID for each increment; if so, this spectrum is false")
        if mode.reversal_in:
            notes.append(f"t{number} is mirrored, as REVERSE in {mode.reversal_in} says; naming its mode undoes that")
        modes.append(mode)
    return modes


def _chosen(entry: str, in_header: Quadrature | str) -> Quadrature:
    words = re.sub(r"[\s_/+]+", "-", entry.lower()).replace("anti-echo", "antiecho")
    name = words.removesuffix("reversed").strip("-") or "auto"
    if name != "auto" and name not in MODES:
        raise PcsbenchError(f"{unknown('quadrature mode', entry, ['auto', *MODES])}, with or without -reversed")
    mode = MODES.get(name, in_header)
    if isinstance(mode, str):
        raise PcsbenchError(mode)
    if words.endswith("reversed"):  # The user has seen to what REVERSE asks for, so it is not done twice.
        return replace(mode, reversed=not mode.reversed, reversal_in="", typed=f"{name}-reversed")
    return replace(mode, reversed=mode.reversed or bool(mode.reversal_in), typed=name)
