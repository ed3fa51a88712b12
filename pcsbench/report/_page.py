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
from markupsafe import Markup, escape

from pcsbench._values import AXES
from pcsbench.report import _tables
from pcsbench.report._analyses import run_analyses
from pcsbench.report._blocks import Block, Claim, Figure, Section, Table, tally
from pcsbench.report._style import save_figure
from pcsbench.spec import definitions
from pcsbench.store import cell_axes, metric_names, select, status, stored_spec

_MAX_ROWS = 2000  # of a table on the page; its files hold them all
_BOLD = Markup("<mark>{}</mark>")


def write_report(
    cube: xr.Dataset, out: str | os.PathLike[str], analyses: Iterable[Mapping[str, Any]] | None = None
) -> Path:
    """Run analyses on a cube and write `report.html`, `tables/` and `figures/` into the folder `out`.

    Parameters
    ----------
    cube
        From `run` or `open_results`. Only `spectra` draws and reconstructs again.
    analyses
        As in a spec, such as `[{"name": "compare", "along": "scheme"}]`. By default those that the cube's
        spec declares or, failing that, a summary, a plot, a comparison of the methods and any spectra.

    Returns
    -------
    pathlib.Path
        The page.
    """
    return write_cube_report(cube, Path(out), analyses)[0]


def write_cube_report(
    cube: xr.Dataset, out: Path, analyses: Iterable[Mapping[str, Any]] | None
) -> tuple[Path, Section]:
    cube = select(cube)
    spec = stored_spec(cube)
    reconstructed = any(cube[metric].attrs["uses_signal"] for metric in metric_names(cube))
    wanted = {"summary": True, "plot": True, "compare": cube.sizes[AXES[0]] > 1, "spectra": reconstructed}
    usual = [{"name": name} for name in wanted if wanted[name]]
    section = Section("Results", run_analyses(cube, analyses or spec.get("analyses") or usual))
    counts = status(cube)[["done", "pending", "failed"]].sum()
    introduction = [
        f"Realizations: {', '.join(f'{count:,} {state}' for state, count in counts.items())}.",
        "; ".join(f"{axis}: {', '.join(map(_tables.show, cube[axis].values))}" for axis in cell_axes(cube)) + ".",
    ]
    return write_page(out, spec["name"], introduction, [*_by_title(section.blocks), provenance([cube])]), section


def _by_title(blocks: Sequence[Block]) -> list[Section]:
    """A section for each table and figure, with the paragraphs that follow it."""
    groups: list[tuple[str, list[Block]]] = []
    for block in blocks:
        if isinstance(block, Table | Figure) or not groups:
            groups.append((block.title if isinstance(block, Table | Figure) else "Results", []))
        groups[-1][1].append(block)
    return [Section(*group) for group in groups]


def provenance(cubes: Sequence[xr.Dataset]) -> Section:
    records = []
    for cube in cubes:
        spec, done = stored_spec(cube), int(status(cube)["done"].sum())
        settings = definitions(spec) | {
            entry["label"]: entry["params"] for entry in spec["metrics"] if "params" in entry
        }
        parameters = json.dumps(settings) if settings else ""
        records.append((spec["name"], spec["seed"], cube.sizes["realization"], done, parameters))
    frame = pd.DataFrame(records, columns=["cube", "seed", "realizations a cell", "done", "parameters"])
    versions = {
        f"{name} {number}": None for cube in cubes for name, number in json.loads(cube.attrs["versions"]).items()
    }
    return Section("Provenance", [Table("cubes", "Cubes", frame), f"Computed with {', '.join(versions)}."], folded=True)


def write_page(out: Path, title: str, introduction: Sequence[Block], sections: Sequence[Section]) -> Path:
    """The page opens with the introduction and the verdicts on all claims. The sections follow, folded ones last."""
    sections, images = sorted(sections, key=lambda section: section.folded), {}
    for block in (*introduction, *(block for section in sections for block in section.blocks)):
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
        tally=tally([claim for _, claim in claims]),
        choices={topic: choice for section in sections for topic, choice in section.choices.items()},
        images=images,
        lay_out=lambda table: _tables.lay_out(table, escape, _BOLD.format, _MAX_ROWS),
        max_rows=_MAX_ROWS,
    )
    out.mkdir(parents=True, exist_ok=True)
    (out / "report.html").write_text(page, encoding="utf-8")
    return out / "report.html"


def _write_table(folder: Path, table: Table) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    texts = {
        "csv": _tables.to_csv(*_tables.columns_and_rows(table.frame if table.data is None else table.data)),
        "md": _tables.to_markdown(table),
        "tex": _tables.to_latex(table),
    }
    for suffix, text in texts.items():
        (folder / f"{table.name}.{suffix}").write_text(text, encoding="utf-8")
