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

from pcsbench._axes import METHOD, label_text
from pcsbench._errors import PcsbenchError
from pcsbench.report import _tables
from pcsbench.report._analyses import Declared, run_analyses
from pcsbench.report._blocks import Block, Claim, Figure, Section, Table, tally
from pcsbench.report._latex import to_latex
from pcsbench.report._saving import save_figures
from pcsbench.report._style import PIXELS_PER_INCH
from pcsbench.spec import describe
from pcsbench.store import CUBE, Cubes, cell_axes, metric_names, select, status, stored_spec
from pcsbench.sweep import shard_notes

_MAX_ROWS = 2000  # of a table on the page; its files hold them all
_BOLD = Markup("<mark>{}</mark>")


def write_report(
    cube: Cubes, out: str | os.PathLike[str], analyses: Declared | Iterable[Declared] | None = None
) -> Path:
    """Run analyses on a cube and write `report.html`, `tables/` and `figures/` into the folder `out`.

    Parameters
    ----------
    cube
        From `run` or `open_results`, or several in a list or a dict. Only `spectra` draws and reconstructs again.
    analyses
        As in a spec, such as `["scaling", {"name": "compare", "along": "scheme"}]`. By default those that the cube's
        spec declares or, failing that, a summary, a plot, a comparison of the methods and any spectra.

    Returns
    -------
    pathlib.Path
        The page.
    """
    page, _ = write_cube_report(cube, Path(out), analyses)
    return page


def write_cube_report(cube: Cubes, out: Path, analyses: Declared | Iterable[Declared] | None) -> tuple[Path, Section]:
    members = _members(cube)
    cube = select(cube)
    spec = stored_spec(cube) if CUBE not in cube.dims else {"name": cube.attrs["name"]}
    counts = pd.concat(map(status, members))[["done", "pending", "failed"]].sum()
    section = Section("Results", run_analyses(cube, analyses or spec.get("analyses") or _usual_analyses(cube)))
    introduction = [
        f"Realizations: {', '.join(f'{count:,} {state}' for state, count in counts.items())}.",
        "; ".join(f"{axis}: {', '.join(map(_tables.show, cube[axis].values))}" for axis in cell_axes(cube)) + ".",
        *cautions(members),
    ]
    return write_page(out, spec["name"], introduction, [*_by_title(section.blocks), provenance(members)]), section


def _members(cube: Cubes) -> list[xr.Dataset]:
    if isinstance(cube, xr.Dataset) and CUBE in cube.coords:
        raise PcsbenchError("a report needs the cubes themselves; give their list or dict, and filter with `where`")
    if isinstance(cube, Mapping) and not isinstance(cube, xr.Dataset):
        return [select(each) for each in cube.values()]
    return [select(each) for each in (cube if isinstance(cube, list | tuple) else [cube])]


def _usual_analyses(cube: xr.Dataset) -> list[str]:
    names = ["summary", "plot"]
    if cube.sizes[METHOD] > 1:
        names.append("compare")
    if CUBE not in cube.dims and any(cube[metric].attrs["uses_signal"] for metric in metric_names(cube)):
        names.append("spectra")
    return names


def _by_title(blocks: Sequence[Block]) -> list[Section]:
    """A section for each table and figure, with the paragraphs that follow it."""
    groups: list[tuple[str, list[Block]]] = []
    for block in blocks:
        if isinstance(block, Table | Figure) or not groups:
            groups.append((block.title if isinstance(block, Table | Figure) else "Results", []))
        groups[-1][1].append(block)
    return [Section(*group) for group in groups]


def cautions(cubes: Sequence[xr.Dataset]) -> list[str]:
    """What a reader has to know before trusting or comparing the numbers, such as that a cube follows an older rule."""
    found = []
    for contents in map(describe, cubes):
        notes = [*contents.notes, *shard_notes(contents.runs)]
        found += [f"Note on the cube {contents.name}: {note.removesuffix('.')}." for note in notes]
    return found


def provenance(cubes: Sequence[xr.Dataset]) -> Section:
    records = []
    versions = []
    for cube in cubes:
        contents = describe(cube)
        done = int(status(cube)["done"].sum())
        parameters = "; ".join(filter(None, map(_stated, contents.definitions)))
        records.append((contents.name, contents.seed, cube.sizes["realization"], done, parameters))
        for run in contents.runs or [{"versions": json.loads(cube.attrs["versions"])}]:
            versions += [f"{name} {number}" for name, number in run.get("versions", {}).items()]
    frame = pd.DataFrame(records, columns=["cube", "seed", "realizations a cell", "done", "parameters"])
    computed_with = f"Computed with {', '.join(dict.fromkeys(versions))}."
    return Section("Provenance", [Table("cubes", "Cubes", frame), computed_with], folded=True)


def _stated(definition: Any) -> str:
    """What a label does not say of its method, signal, solver or metric."""
    facts = [
        f"{key}={label_text(definition.parameters[key])}" for key in definition.stated if key in definition.parameters
    ]
    if definition.label != definition.name:
        facts.insert(0, definition.name)
    if definition.plugin:
        facts.append(f"code {definition.plugin.fingerprint[:12]}")
    if not facts and definition.kind in ("method", "metric"):  # The axes and the tables name those.
        return ""
    return f"{definition.kind} {definition.label}" + (f" ({', '.join(facts)})" if facts else "")


def write_page(
    out: Path, title: str, introduction: Sequence[Block], sections: Sequence[Section], processes: int = 1
) -> Path:
    """The page opens with the introduction and the verdicts on all claims. The sections follow, folded ones last.

    So many `processes` share the figures.
    """
    sections = sorted(sections, key=lambda section: section.folded)
    blocks = [*introduction, *(block for section in sections for block in section.blocks)]
    figures = [block for block in blocks if isinstance(block, Figure)]
    save_figures(figures, out / "figures", processes)
    images = {}
    for figure in figures:
        images[figure.name] = base64.b64encode((out / "figures" / f"{figure.name}.png").read_bytes()).decode()
    for block in blocks:
        if isinstance(block, Table):
            _write_table(out / "tables", block)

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
        pixels_per_inch=PIXELS_PER_INCH,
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
        "tex": to_latex(table),
    }
    for suffix, text in texts.items():
        (folder / f"{table.name}.{suffix}").write_text(text, encoding="utf-8")
