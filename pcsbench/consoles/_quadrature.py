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

    With `alternating`, every second increment is negated. With `reversed`, the sine is, which mirrors the axis.
    `typed` is what the user asked for, such as auto-reversed.
    """

    mixing: tuple[tuple[complex, ...], ...] = _PLAIN
    alternating: bool = False
    reversed: bool = False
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
        return fids * (1 - 2 * (times % 2))[:, None, None] if self.alternating else fids


MODES = {
    "states": Quadrature(),
    "states-tppi": Quadrature(alternating=True),
    "echo-antiecho": Quadrature(((1, 1), (1j, -1j))),
}


def unusable(field: str, kind: str) -> str:
    """Why data with one FID for each increment is refused."""
    return (
        f"{field} says that the quadrature mode is {kind}, with one FID for each increment. Such data has no cosine "
        "and sine components, so it cannot be used. If the header is wrong, give the true mode as quadrature"
    )


def choose_modes(recorded: Sequence[Quadrature | str], typed: str | Sequence[str] | None) -> list[Quadrature]:
    """The header's modes, with what the user `typed` in their place: one entry for each indirect dimension."""
    entries = typed.split(",") if isinstance(typed, str) else list(typed or ["auto"] * len(recorded))
    if len(entries) != len(recorded):
        raise PcsbenchError(
            f"quadrature has {len(entries)} value(s) for {len(recorded)} indirect dimension(s); give one for each, "
            "such as auto,states-tppi for two"
        )
    modes = []
    for entry, mode in zip(entries, recorded, strict=True):
        words = re.sub(r"[\s_/+]+", "-", str(entry).strip().lower()).replace("anti-echo", "antiecho")
        name = words.removesuffix("reversed").strip("-") or "auto"
        if name != "auto" and name not in MODES:
            raise PcsbenchError(f"{unknown('quadrature mode', entry, ['auto', *MODES])}, with or without -reversed")
        if isinstance(chosen := MODES.get(name, mode), str):
            raise PcsbenchError(chosen)
        mirror = words.endswith("reversed")
        modes.append(replace(chosen, reversed=chosen.reversed != mirror, typed=f"{name}-reversed" if mirror else name))
    return modes
