"""Start a reproduction. Most of a short one is start-up, so workers start and stop while this process does its part.

That is why this module imports nothing slow.
"""

import importlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pcsbench._errors import PcsbenchError, unknown
from pcsbench._values import key_name
from pcsbench.cluster import Cluster, ClusterConfig
from pcsbench.reproduction._items import ITEMS, PAPER

if TYPE_CHECKING:
    from pcsbench.report import Block

# What running the specs, opening their cubes and saving figures will import.
_NEEDED_LATER = (
    *("pcsbench.reproduction._reproduce", "numba", "dask.array"),
    *("matplotlib.figure", "matplotlib.backends.backend_pdf"),
)


def reproduce_items(
    typed: Sequence[str], out: Path, config: ClusterConfig, *, data: Sequence[dict[str, Any]], progress: bool
) -> tuple[Path, list["Block"]]:
    """Write the report. Return its page, and the blocks that are worth printing.

    Each of `data` holds the parameters of a measured signal.
    """
    names = _find_items(typed)
    if data and not any(ITEMS[name].with_data for name in names):
        *takers, last = (name for name, item in ITEMS.items() if item.with_data)
        raise PcsbenchError(f"--data is only for {', '.join(takers)} and {last}; name such an item")
    stores = [out / "cubes" / f"{spec}.zarr" for name in names for spec in ITEMS[name].specs]
    is_local = config.kind == "local"
    only_masks = all(name in PAPER for name in names)

    with Cluster(config, may_fork=only_masks) as cluster, ThreadPoolExecutor(1) as background:
        if is_local and config.workers and not data and not all(store.exists() for store in stores):
            importlib.import_module("distributed")  # here, so that the two threads do not import dask at once
            starting = background.submit(cluster.start)
            for module in _NEEDED_LATER:
                importlib.import_module(module)
            starting.result()
        from pcsbench.reproduction._reproduce import build_report, run_items

        runs = run_items(names, out, cluster, data=data, progress=progress)
        stopping = background.submit(cluster.close)
        report = build_report(runs)
        if report.figures > 1:  # Several figures are saved by forks, which should not copy a running cluster.
            stopping.result()
        page = report.write(out, cluster.expected_threads if is_local else 1)
        stopping.result()
    return page, report.printed


def _find_items(typed: Sequence[str]) -> list[str]:
    groups = {"paper": list(PAPER), "all": list(ITEMS)} | {name: [name] for name in ITEMS}
    spelled = {name.replace("-", ""): items for name, items in groups.items()}
    names = []
    for name in typed or ["paper"]:
        if (items := spelled.get(key_name(name).replace("_", ""))) is None:
            raise PcsbenchError(unknown("item", name, groups))
        names += items
    return list(dict.fromkeys(names))
