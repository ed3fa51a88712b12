"""The commands that read a cube: query, report and convert."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pcsbench._errors import PcsbenchError, unknown
from pcsbench.cli._options import Metrics, Store, Where, split

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_FORMATS = ("table", "csv", "json")
_MOST_ROWS = 20_000_000  # of the formats that are not streamed


def query(
    store: Annotated[
        list[Path], Argument(metavar="STORE...", help="A cube, or several to lay side by side along the axis `cube`.")
    ],
    where: Where = None,
    metrics: Metrics = None,
    group_by: Annotated[
        list[str] | None, Option("--group-by", "--by", "-g", metavar="AXIS", help="Pool the other axes.")
    ] = None,
    quantiles: Annotated[str, Option(metavar="SHARES", help="The quantiles of a summary.")] = "0.05,0.5,0.95",
    rows: Annotated[bool, Option("--rows", help="List every realization.")] = False,
    best: Annotated[int | None, Option(metavar="N", help="List the N best realizations by the one --metric.")] = None,
    worst: Annotated[int | None, Option(metavar="N", help="List the N worst.")] = None,
    format: Annotated[str, Option("--format", metavar="NAME", help="table, csv or json.")] = "table",
) -> None:
    """Summarise a store, or list its realizations."""
    from pcsbench import analysis
    from pcsbench.store import find_metrics, select

    format = format.lower()
    if format not in _FORMATS:
        raise PcsbenchError(unknown("format", format, _FORMATS))
    if rows + (best is not None) + (worst is not None) + bool(group_by) > 1:
        raise PcsbenchError("--rows, --best, --worst and --group-by exclude each other; give one")
    whole = _open(store)
    cube = select(whole, where)
    names = find_metrics(cube, split(metrics))
    if rows and format == "csv":
        _stream_csv(analysis.stream_rows(cube, names))
        return
    if rows and cube["status"].size > _MOST_ROWS:
        raise PcsbenchError(
            f"--rows as {format} holds at most {_MOST_ROWS:,} realizations; narrow it with --where, or use "
            "--format csv or `pcsbench convert`"
        )
    count = best if worst is None else worst
    if rows:
        frame = analysis.rows(cube, names)
    elif count is not None:
        if len(names) > 1:
            raise PcsbenchError(f"say which metric ranks them: --metric and one of {', '.join(names)}")
        frame = analysis.best(cube, names[0], count, worst=worst is not None)
    else:
        frame = analysis.summary(cube, names, by=split(group_by) or None, quantiles=_read_shares(quantiles))
    _print_frame(frame, whole, format)


def _open(stores: list[Path]) -> "xr.Dataset":
    """Several stores are labelled by their file names, or by their paths where those are alike."""
    from pcsbench.store import open_unread, select

    if len(stores) == 1:
        return open_unread(stores[0])
    if len({path.stem for path in stores}) == len(stores):
        return select({path.stem: open_unread(path) for path in stores})
    return select({str(path): open_unread(path) for path in stores})


def _read_shares(typed: str) -> list[float]:
    try:
        return [float(text.rstrip("%")) / (100 if "%" in text else 1) for text in split([typed])]
    except ValueError:
        raise PcsbenchError(f"--quantiles {typed}: write shares such as 0.05,0.5,0.95") from None


def _stream_csv(parts: Iterable["pd.DataFrame"]) -> None:
    from pcsbench.report import columns_and_rows, to_csv

    for number, part in enumerate(parts):
        text = to_csv(*columns_and_rows(part))
        print(text.partition("\n")[2] if number else text, end="")


def _print_frame(frame: "pd.DataFrame", cube: "xr.Dataset", format: str) -> None:
    from pcsbench.analysis import tidy
    from pcsbench.report import columns_and_rows, to_csv, to_json, to_text

    if format == "json":
        print(to_json(frame.to_dict("records")), end="")
    elif format == "csv":
        print(to_csv(*columns_and_rows(frame)), end="")
    elif len(frame):
        print(to_text(*columns_and_rows(tidy(cube, frame))), end="")
    else:
        print("These cells have no realizations: they are not applicable, or no spec has asked for them.")


def report(
    store: Store,
    out: Annotated[Path | None, Option(metavar="DIR", help="STORE's name with -report by default.")] = None,
    spec: Annotated[Path | None, Option(metavar="FILE", help="Run the analyses in this YAML file instead.")] = None,
    compare: Annotated[list[str] | None, Option(metavar="AXIS", help="Compare along this axis instead.")] = None,
    fit: Annotated[
        list[str] | None, Option(metavar="METRIC", help="Fit this metric against the grid size instead.")
    ] = None,
    metrics: Metrics = None,
    where: Where = None,
) -> None:
    """Run analyses on a store, with no recomputing."""
    from pcsbench.report import to_terminal, write_cube_report
    from pcsbench.spec import load_analyses
    from pcsbench.store import MAX_IN_MEMORY, cell_axes, find_metrics, in_memory, open_unread, select

    cube = select(open_unread(store), where)
    if metrics:
        cube = cube.drop_vars(set(find_metrics(cube, None)) - set(find_metrics(cube, split(metrics) + split(fit))))
    analyses: list[Any] = load_analyses(spec, find_metrics(cube, None), cell_axes(cube)) if spec else []
    analyses += [{"name": "compare", "along": axis} for axis in split(compare)]
    analyses += [{"name": "scaling", "metric": metric} for metric in split(fit)]
    if metrics and not analyses:
        analyses = [{"name": "summary"}, {"name": "plot"}]
    if cube["status"].size <= MAX_IN_MEMORY // 10:
        cube = in_memory(cube)  # Analyses read it many times.
    beside = store.parent / f"{store.stem}-report"
    page, section = write_cube_report(cube, out or beside, analyses)
    print(to_terminal(section.blocks))
    print(f"Report: {page}")


def convert(
    store: Store,
    out: Annotated[Path, Option("--out", "-o", metavar="FILE", help="The Parquet file, such as cube.parquet.")],
    where: Where = None,
    force: Annotated[bool, Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a store as one Parquet file."""
    from pcsbench.store import open_unread, select, write_parquet

    if out.suffix.lower() not in (".parquet", ".pq"):
        raise PcsbenchError(f"--out {out}: name a .parquet file; for CSV use `pcsbench query --rows --format csv`")
    write_parquet(select(open_unread(store), where), out, force=force)
