"""Write a report: one self-contained page, with its tables and figures beside it as files."""

import base64
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import xarray as xr

from pcsbench._values import AXES
from pcsbench.report import _tables
from pcsbench.report._analyses import run_analyses
from pcsbench.report._blocks import Claim, Figure, Section, Table
from pcsbench.report._style import save_figure
from pcsbench.store import Status, cell_axes, select, stored_spec

_MAX_ROWS = 2000  # of a table on the page; its files hold them all


def write_report(
    cube: xr.Dataset, out: str | os.PathLike[str], analyses: Iterable[Mapping[str, Any]] | None = None
) -> Path:
    """Run analyses on a cube and write `report.html`, `tables/` and `figures/` into the folder `out`.

    Parameters
    ----------
    cube
        From `run` or `open_results`. No mask is drawn or scored.
    analyses
        As in a spec, such as `[{"name": "compare", "along": "scheme"}]`. By default those that the cube's
        spec declares or, failing that, a summary, a plot and a comparison of the methods.

    Returns
    -------
    pathlib.Path
        The page.
    """
    return write_cube_report(cube, Path(out), analyses)[0]


def write_cube_report(
    cube: xr.Dataset, out: Path, analyses: Iterable[Mapping[str, Any]] | None
) -> tuple[Path, Section]:
    cube = select(cube, {})
    spec = stored_spec(cube)
    usual = [{"name": name} for name in ("summary", "plot", "compare")[: 2 + (cube.sizes[AXES[0]] > 1)]]
    section = Section("Results", run_analyses(cube, analyses or spec.get("analyses") or usual))
    counts = {state: int((cube["status"] == state).sum()) for state in (Status.DONE, Status.PENDING, Status.FAILED)}
    introduction = [
        f"Realizations: {', '.join(f'{count:,} {state.name.lower()}' for state, count in counts.items())}.",
        "; ".join(f"{axis}: {', '.join(map(_tables.show, cube[axis].values))}" for axis in cell_axes(cube)) + ".",
    ]
    return write_page(out, spec["name"], introduction, [section, provenance([cube])]), section


def provenance(cubes: Sequence[xr.Dataset]) -> Section:
    records = []
    for cube in cubes:
        spec, done = stored_spec(cube), int((cube["status"] == Status.DONE).sum())
        defined = [*spec["sweep"]["sampling_method"], *spec["metrics"]]
        settings = {entry["label"]: entry["params"] for entry in defined if "params" in entry}
        settings |= {key: spec[key] for key in ("signal", "reconstruction") if key in spec}
        records.append(
            (spec["name"], spec["seed"], cube.sizes["realization"], done, json.dumps(settings) * bool(settings))
        )
    frame = pd.DataFrame(records, columns=["cube", "seed", "realizations a cell", "done", "parameters"])
    versions = {
        f"{name} {number}": None for cube in cubes for name, number in json.loads(cube.attrs["versions"]).items()
    }
    return Section("Provenance", [Table("cubes", "Cubes", frame), f"Computed with {', '.join(versions)}."])


def write_page(out: Path, title: str, introduction: Sequence[str], sections: Sequence[Section]) -> Path:
    images = {}
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Table):
            _write_table(out / "tables", block)
        elif isinstance(block, Figure):
            (folder := out / "figures").mkdir(parents=True, exist_ok=True)
            save_figure(block, png := folder / f"{block.name}.png", folder / f"{block.name}.pdf")
            images[block.name] = base64.b64encode(png.read_bytes()).decode()

    claims = [(n, block) for n, section in enumerate(sections) for block in section.blocks if isinstance(block, Claim)]
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    page = jinja2.Template(source, autoescape=True, trim_blocks=True).render(
        title=title,
        introduction=introduction,
        sections=sections,
        claims=claims,
        measures=max((list(claim.verdicts) for _, claim in claims), key=len, default=[]),
        choices={topic: choice for section in sections for topic, choice in section.choices.items()},
        images=images,
        cells=lambda table: _tables.shown_cells(*_tables.columns_and_rows(table.frame.head(_MAX_ROWS))),
    )
    out.mkdir(parents=True, exist_ok=True)
    (out / "report.html").write_text(page, encoding="utf-8")
    return out / "report.html"


def _write_table(folder: Path, table: Table) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    texts = {
        "csv": _tables.to_csv(*_tables.columns_and_rows(table.frame if table.data is None else table.data)),
        "md": _tables.to_markdown(table.title, *_tables.columns_and_rows(table.frame), table.caption),
        "tex": _tables.to_latex(table.title, *_tables.columns_and_rows(table.frame)),
    }
    for suffix, text in texts.items():
        (folder / f"{table.name}.{suffix}").write_text(text, encoding="utf-8")
