"""Run the specs behind some items, and put their sections into one report."""

import importlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pcsbench._errors import PcsbenchError, unknown
from pcsbench._values import grid_label, key_name
from pcsbench._yaml import read_yaml
from pcsbench.cluster import Cluster, ClusterConfig
from pcsbench.report import Block, Claim, Section, provenance, write_page
from pcsbench.reproduction._common import Run
from pcsbench.reproduction._items import ITEMS, PAPER
from pcsbench.spec import Spec, load_spec
from pcsbench.store import select
from pcsbench.sweep import run_sweep

_TAKES_DATA = "gap-reconstruction"
_ON_THE_PAPER = [
    "Every number here comes from newly drawn schedules, apart from those marked as printed, which are from "
    "Monajemi, Donoho, Hoch and Schuyler, “Incoherence of partial-component sampling in multidimensional NMR”.",
    "The paper defines the coherence as the largest hPSF over all pairs of frequencies. Its printed means match "
    "instead the largest hPSF of a spike at the origin. That is an inference from the numbers, as we did not "
    "have the authors' code. So each claim is judged under both readings.",
    "Coherence is a worst-case bound. A higher one weakens the guarantee of recovery, and need not make a typical "
    "reconstruction worse; the experiment “recovery” measures that.",
]


def experiments_folder() -> Path:
    """In the wheel, or else in the checkout."""
    package = Path(__file__).parents[1]
    return package / "_experiments" if (package / "_experiments").is_dir() else package.parent / "experiments"


def reproduce_items(
    typed: Sequence[str], out: Path, config: ClusterConfig, *, data: dict[str, Any] | None, progress: bool
) -> tuple[Path, list[Block]]:
    """Write the report. Return its page, and the blocks that are worth printing."""
    names = _find_items(typed)
    if data and _TAKES_DATA not in names:
        raise PcsbenchError(f"only {_TAKES_DATA} takes --data; name that item")
    runs = {}
    with Cluster(config) as cluster:
        for name in dict.fromkeys(spec for item in names for spec in ITEMS[item].specs):
            path = experiments_folder() / f"{name}.yaml"
            spec = _with_data(path, data) if data and name == _TAKES_DATA else load_spec(path)
            store = out / "cubes" / f"{spec.name}.zarr"
            sweep = run_sweep(spec, store, cluster, progress=progress, retry_failed=True)
            if sweep.backlog.failed:
                raise PcsbenchError(f"{sweep.backlog.failed} realization(s) failed; see `pcsbench status {store}`")
            # The user may have extended the cube since, and the report is about this spec alone.
            axes = spec.to_dict()["sweep"] | {"sampling_method": list(spec.methods)}
            cube = select(sweep.writer.cube, axes)
            runs[name] = Run(cube, sweep.job, spec.analyses)

    sections = [_build(name, runs) for name in names]
    blocks = [block for section in sections for block in section.blocks]
    of_paper = dict.fromkeys(spec for name in names if name in PAPER for spec in PAPER[name].specs)
    sections += [
        Section(f"Beyond the paper: {name}", runs[name].declared()) for name in of_paper if runs[name].analyses
    ]
    sections += [provenance([run.cube for run in runs.values()])] if runs else []
    if any(name in PAPER for name in names):
        title, introduction = "Reproducing the incoherence paper", [*_ON_THE_PAPER, *_disagreements(blocks)]
    else:
        title, introduction = "; ".join(ITEMS[name].about for name in names), []
    return write_page(out, title, introduction, sections), blocks


def _find_items(typed: Sequence[str]) -> list[str]:
    groups = {"paper": list(PAPER), "all": list(ITEMS)} | {name: [name] for name in ITEMS}
    spelled = {name.replace("-", ""): items for name, items in groups.items()}
    names = []
    for name in typed or ["paper"]:
        if (items := spelled.get(key_name(name).replace("_", ""))) is None:
            raise PcsbenchError(unknown("item", name, groups))
        names += items
    return list(dict.fromkeys(names))


def _build(name: str, runs: dict[str, Run]) -> Section:
    module, function = ITEMS[name].builder.split(".")
    builder = getattr(importlib.import_module(f"{__package__}.{module}"), function)
    return builder(*(runs[spec] for spec in ITEMS[name].specs))


def _with_data(path: Path, data: dict[str, Any]) -> Spec:
    """The experiment on the user's data, with its grid, and a cube of its own."""
    from pcsbench.formats import read_spectrum

    grid = read_spectrum(Path(data["path"]).expanduser()).shape[2:-1]
    described = read_yaml(path).root
    described["dimensions"], described["sweep"]["grid_size"] = len(grid) + 1, grid_label(grid)
    described["signal"] = {"name": "data", "traces": 192 if len(grid) == 1 else 10, **data}  # as many as the paper took
    spec = load_spec(described)
    return replace(spec, name=f"{spec.name}-{spec.to_dict()['signal']['checksum'][:8]}")


def _disagreements(blocks: Sequence[Block]) -> list[str]:
    claims = [block for block in blocks if isinstance(block, Claim) and len(block.verdicts) > 1]
    split = [claim.text for claim in claims if len({verdict for verdict, _ in claim.verdicts.values()}) > 1]
    return [
        f"The two readings lead to different verdicts on {len(split)} of {len(claims)} claims: "
        + " ".join(f"“{text}”" for text in split)
    ] * bool(split)
