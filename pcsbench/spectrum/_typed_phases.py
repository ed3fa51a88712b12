"""Phases as people type them."""

import math
import re
from collections.abc import Sequence

from pcsbench._errors import PcsbenchError

Phase = tuple[float, float]
TypedPhases = str | Sequence[str | Sequence[float] | None] | None


def parse_phases(typed: TypedPhases, dimensions: int) -> list[Phase | None]:
    """For each dimension, the degrees at its left edge and their growth to the right. None is automatic.

    They are typed as for NMRPipe's PS, the direct dimension first, and over the whole width: "56,-173/auto".
    """
    entries = re.split("[/;]", typed) if isinstance(typed, str) else list(typed or ())
    try:
        phases = [_pair(entry) for entry in entries]
    except (TypeError, ValueError):
        phases = None
    if phases is None or len(phases) > dimensions:
        raise PcsbenchError(
            f"phases {typed} is not allowed; write P0,P1 in degrees or auto for up to {dimensions} dimensions, "
            "the direct one first, such as 56,0/auto"
        )
    return phases + [None] * (dimensions - len(phases))


def _pair(entry: str | Sequence[float] | None) -> Phase | None:
    if isinstance(entry, str):
        words = entry.lower().replace("−", "-").replace(",", " ").split()
        if words in ([], ["auto"]):
            return None
        if len(words) == 1:
            words.append("0")
        entry = [float(word) for word in words]
    if entry is None:
        return None
    p0, p1 = map(float, entry)
    if not math.isfinite(p0 + p1):
        raise ValueError
    return p0, p1
