"""Run the specs behind some items, and put their sections into one report."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pcsbench._errors import PcsbenchError
from pcsbench._values import grid_label
from pcsbench._yaml import read_yaml
from pcsbench.cluster import Cluster
from pcsbench.report import Block, Figure, Section, cautions, provenance, write_page
from pcsbench.reproduction._common import Run
from pcsbench.reproduction._items import BEYOND, ITEMS, PAPER, Item
from pcsbench.reproduction._summary import ON_THE_PAPER, finding, finding_figure, screenful
from pcsbench.spec import Spec, load_spec
from pcsbench.store import select
from pcsbench.sweep import run_sweep


def experiments_folder() -> Path:
    """In the wheel, or else in the checkout."""
    package = Path(__file__).parents[1]
    return package / "_experiments" if (package / "_experiments").is_dir() else package.parent / "experiments"


@dataclass(frozen=True)
class Report:
    """What goes onto the page, and the blocks that are worth printing."""

    title: str
    introduction: list[Block]
    sections: list[Section]
    printed: list[Block]

    @property
    def figures(self) -> int:
        blocks = [*self.introduction, *(block for section in self.sections for block in section.blocks)]
        return sum(isinstance(block, Figure) for block in blocks)

    def write(self, out: Path, processes: int) -> Path:
        return write_page(out, self.title, self.introduction, self.sections, processes)


def run_items(
    names: Sequence[str], out: Path, cluster: Cluster, *, data: Sequence[dict[str, Any]], progress: bool
) -> dict[str, dict[str, Run]]:
    """The runs of each item, by the names of their specs. A spec that several items share runs once."""
    specs = {name: _specs(ITEMS[name], data) for name in names}
    unique = {spec.name: spec for listed in specs.values() for spec in listed}
    runs = {name: _run(spec, out / "cubes" / f"{name}.zarr", cluster, progress) for name, spec in unique.items()}
    return {name: {spec.name: runs[spec.name] for spec in listed} for name, listed in specs.items()}


def build_report(by_item: dict[str, dict[str, Run]]) -> Report:
    runs = {spec: run for own in by_item.values() for spec, run in own.items()}
    sections = [_function(ITEMS[name].builder)(*own.values()) for name, own in by_item.items()]
    cubes = [run.cube for run in runs.values()]
    ending = [provenance(cubes)] if cubes else []
    if not any(name in PAPER for name in by_item):
        title = "; ".join(ITEMS[name].about for name in by_item)
        return Report(title, [*cautions(cubes)], [*sections, *ending], screenful(sections, []))

    tables = [runs[name].cube for name in PAPER["table1"].specs if name in runs]
    conclusion = [finding(cube) for cube in tables]
    introduction: list[Block] = [*conclusion, *map(finding_figure, tables), ON_THE_PAPER, *cautions(cubes)]
    parts = [replace(section, folded=name not in PAPER) for name, section in zip(by_item, sections, strict=True)]
    parts += [_beyond(name, runs[name]) for name in BEYOND if name in runs]
    return Report("Reproducing the incoherence paper", introduction, [*parts, *ending], screenful(sections, conclusion))


def _beyond(name: str, run: Run) -> Section:
    blocks = run.declared()
    if name == "rpd-scaling-a1":
        from pcsbench.reproduction._scaling import parity

        blocks.insert(1, parity(run))
    return Section(f"Beyond the paper: {BEYOND[name]}", blocks, folded=True)


def _function(place: str) -> Callable[..., Any]:
    module, function = place.split(".")
    return getattr(importlib.import_module(f"{__package__}.{module}"), function)


def _specs(item: Item, data: Sequence[dict[str, Any]]) -> list[Spec]:
    paths = [experiments_folder() / f"{name}.yaml" for name in item.specs]
    if not (data and item.with_data):
        return [load_spec(path) for path in paths]
    specs = [spec for path in paths for spec in _function(item.with_data)(path, data)]
    if len({spec.name for spec in specs}) < len(specs):
        raise PcsbenchError("--data names the same data twice, which would count it twice; give each once")
    return specs


def _run(spec: Spec, store: Path, cluster: Cluster, progress: bool) -> Run:
    sweep = run_sweep(spec, store, cluster, progress=progress, retry_failed=True)
    if sweep.backlog.failed:
        raise PcsbenchError(f"{sweep.backlog.failed} realization(s) failed; see `pcsbench status {store}`")
    # The user may have extended the cube since, and the report is about this spec alone.
    own = {axis: list(values) for axis, values in spec.outline.values.items()}
    return Run(select(sweep.cube, own), spec.analyses)


def one_data_set(path: Path, data_sets: Sequence[dict[str, Any]]) -> list[Spec]:
    """The experiment on the user's data, with its grid, and a cube of its own."""
    from pcsbench.spectrum import read_data

    if len(data_sets) > 1:
        raise PcsbenchError(f"{path.stem} takes one data set; give --data once")
    (data,) = data_sets
    grid = read_data(data["path"], keep_solvent=True).grid
    described = read_yaml(path).root
    described["dimensions"] = len(grid) + 1
    described["sweep"]["grid_size"] = grid_label(grid)
    described["signal"] = {"name": "data", "traces": 192 if len(grid) == 1 else 10, **data}  # as many as the paper took
    spec = load_spec(described)
    return [replace(spec, name=f"{spec.name}-{spec.to_dict()['signal']['checksum'][:8]}")]
