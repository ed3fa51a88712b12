"""How far each cell of a cube has got."""

import pandas as pd
import xarray as xr

from pcsbench.store._layout import Status, cell_axes
from pcsbench.store._select import select


def status(cube: xr.Dataset) -> pd.DataFrame:
    """One row for each cell, with its number of done, pending, failed, skipped and not_applicable realizations."""
    cube = select(cube, {})
    order = (Status.DONE, Status.PENDING, Status.FAILED, Status.SKIPPED, Status.NOT_APPLICABLE)
    counts = xr.Dataset({each.name.lower(): (cube["status"] == each).sum("realization") for each in order})
    return counts.to_dataframe(cell_axes(cube)).reset_index()


def messages(cube: xr.Dataset, kind: Status) -> dict[str, int]:
    """The messages of the failed or not applicable realizations, the commonest first, with their counts."""
    counts = pd.Series(cube["message"].values[cube["status"].values == kind]).value_counts()
    return {str(text): int(count) for text, count in counts.items() if text}
