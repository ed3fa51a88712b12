"""Add points to a schedule that was already measured."""

import numpy as np
from scipy.spatial import KDTree

from pcsbench._arrays import Mask


def around(measured: Mask, drawn: Mask) -> Mask:
    """The `measured` mask, and as many points of the `drawn` one as bring it to that one's count.

    Each measured point stands in for the nearest drawn point that is left. What remains of the draw lies where the
    measured points are too thin for its density.
    """
    kept = measured.any(axis=-1)
    offered = drawn.any(axis=-1)
    strays = np.argwhere(kept & ~offered)
    spare = np.argwhere(offered & ~kept)
    is_left = np.ones(len(spare), np.bool_)
    while len(strays):
        places = np.flatnonzero(is_left)
        distances, nearest = KDTree(spare[places]).query(strays)
        # Where several have the same nearest point, the closest takes it, and the others look again.
        order = np.argsort(distances, kind="stable")
        taken, first = np.unique(nearest[order], return_index=True)
        is_left[places[taken]] = False
        strays = np.delete(strays, order[first], axis=0)
    extended = measured.copy()
    extended[tuple(spare[is_left].T)] = True
    return extended
