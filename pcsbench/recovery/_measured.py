"""The signal `data`: a user's own spectrum."""

from pathlib import Path
from typing import Annotated

from annotated_types import Ge, Gt, Le

from pcsbench._arrays import Shape
from pcsbench._errors import NotApplicableError, PcsbenchError
from pcsbench._registry import SIGNALS
from pcsbench._values import grid_label
from pcsbench.recovery._signals import Signal
from pcsbench.sampling import smallest

_Share = Annotated[float, Ge(0), Le(1)]


@SIGNALS.register("data", random=False, solver="ist")
def measured(
    folder: Path, *, path: str, region: tuple[_Share, _Share] = (0.0, 1.0), traces: Annotated[int, Gt(0)] | None = None
) -> Signal:
    """Your own uniformly sampled data, in NMRPipe, Bruker or Varian form.

    `region` is the part of the direct dimension to use, from the left edge of the spectrum. Of that, only
    the strongest `traces` are kept if given.
    """
    from pcsbench.formats import read_spectrum

    data = read_spectrum(folder / Path(path).expanduser())
    data = data[round(region[0] * len(data)) : round(region[1] * len(data))].copy()
    if not data.any():
        raise PcsbenchError(f"{path}: the region {region} holds no signal; write it as [0, 0.5], left to right")
    if traces is not None:
        data[~smallest(-(data.reshape(len(data), -1) ** 2).sum(axis=1), min(traces, len(data)))] = 0
    return Signal(data)


def truncate(signal: Signal, grid: Shape) -> Signal:
    """The first points of measured data."""
    held = signal.data.shape[2:-1]
    if len(grid) != len(held) or any(wanted > length for wanted, length in zip(grid, held, strict=True)):
        raise NotApplicableError(
            f"the data has the indirect grid {grid_label(held)}; set dimensions: {len(held) + 1} and a "
            "grid_size no larger than that"
        )
    return Signal(signal.data[(slice(None), slice(None), *map(slice, grid))])
