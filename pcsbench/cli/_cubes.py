"""The commands that read a cube: status, query and report."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from pcsbench._errors import PcsbenchError, unknown
from pcsbench.cli._options import AsJson, Metrics, Store, Where, parse_where, print_blocks, split

_FORMATS = ("table", "csv", "json")


def status(store: Store, as_json: AsJson = False) -> None:
    """Show a store's progress, failures and provenance."""
    import pcsbench
    from pcsbench.report import columns_and_rows, show, to_json, to_text
    from pcsbench.store import Status, has_value, messages, metric_names, stored_spec

    cube = pcsbench.open_results(store)
    cells, runs = pcsbench.status(cube), json.loads(cube.attrs["runs"])
    totals = {state: int(cells[state].sum()) for state in ("done", "pending", "failed", "skipped", "not_applicable")}
    metrics = {name: int(has_value(cube, name).sum()) for name in metric_names(cube)}
    failures, obstacles = messages(cube, Status.FAILED), messages(cube, Status.NOT_APPLICABLE)
    spec = stored_spec(cube)
    if as_json:
        described = {"format": cube.attrs["pcsbench_format"], "realizations": totals, "metrics": metrics}
        described |= {"failures": failures, "not_applicable": obstacles, "runs": runs, "spec": spec}
        print(to_json(described), end="")
        return

    asked = totals["done"] + totals["pending"] + totals["failed"]
    print(
        f"{spec['name']}: {totals['done']:,} of {asked:,} realizations done, "
        f"{totals['pending']:,} pending, {totals['failed']:,} failed"
    )
    print(f"metrics: {', '.join(f'{name} ({count:,})' for name, count in metrics.items())}")
    print(f"seed {spec['seed']}, {spec['dimensions']} dimensions, store format {cube.attrs['pcsbench_format']}")
    for entry in spec["sweep"]["sampling_method"]:
        if entry["label"] != entry["name"] or "params" in entry:
            print(f"method {entry['label']}: {entry['name']} {json.dumps(entry.get('params', {}))}")
    if "signal" in spec:
        print(f"signal: {json.dumps(spec['signal'])}")
    for each in runs[-5:]:
        print(f"run of {each['started']}: {', '.join(f'{name} {number}' for name, number in each['versions'].items())}")
    for kind, counted in (("failed", failures), ("cell(s) not applicable", obstacles)):
        for message, count in list(counted.items())[:10]:
            print(f"{count:,} {kind}: {show(message)}")
    open_cells = cells[(cells["pending"] > 0) | (cells["failed"] > 0)]
    if len(open_cells):
        print(f"\n{to_text(*columns_and_rows(open_cells.drop(columns=['skipped', 'not_applicable'])))}", end="")


def query(
    store: Store,
    where: Where = None,
    metrics: Metrics = None,
    group_by: Annotated[
        list[str] | None, Option("--group-by", "-g", metavar="AXIS", help="Pool the other axes.")
    ] = None,
    quantiles: Annotated[str, Option(metavar="SHARES", help="The quantiles of a summary.")] = "0.05,0.5,0.95",
    rows: Annotated[bool, Option("--rows", help="List every realization.")] = False,
    best: Annotated[int | None, Option(metavar="N", help="List the N best realizations by the one --metric.")] = None,
    worst: Annotated[int | None, Option(metavar="N", help="List the N worst.")] = None,
    format: Annotated[str, Option("--format", metavar="NAME", help="table, csv or json.")] = "table",
) -> None:
    """Summarise a store, or list its realizations."""
    import pcsbench
    from pcsbench.analysis import tidy
    from pcsbench.report import columns_and_rows, to_csv, to_json, to_text
    from pcsbench.store import find_metrics, select

    if (format := format.lower()) not in _FORMATS:
        raise PcsbenchError(unknown("format", format, _FORMATS))
    if rows + (best is not None) + (worst is not None) + bool(group_by) > 1:
        raise PcsbenchError("--rows, --best, --worst and --group-by exclude each other; give one")
    whole = pcsbench.open_results(store)
    cube = select(whole, parse_where(where, whole))
    names = find_metrics(cube, split(metrics))
    if rows:
        frame = pcsbench.rows(cube, names)
    elif (count := best if worst is None else worst) is not None:
        if len(names) > 1:
            raise PcsbenchError(f"say which metric ranks them: --metric and one of {', '.join(names)}")
        frame = pcsbench.best(cube, names[0], count, worst=worst is not None)
    else:
        try:
            shares = [float(text.rstrip("%")) / (100 if "%" in text else 1) for text in split([quantiles])]
        except ValueError:
            raise PcsbenchError(f"--quantiles {quantiles}: write shares such as 0.05,0.5,0.95") from None
        frame = pcsbench.summary(cube, names, by=split(group_by) or None, quantiles=shares)
    if format == "json":
        print(to_json(frame.to_dict("records")), end="")
    elif format == "csv":
        print(to_csv(*columns_and_rows(frame)), end="")
    elif len(frame):
        print(to_text(*columns_and_rows(tidy(whole, frame))), end="")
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
    import pcsbench
    from pcsbench.report import write_cube_report
    from pcsbench.spec import load_analyses
    from pcsbench.store import cell_axes, find_metrics, select

    cube = pcsbench.open_results(store)
    cube = select(cube, parse_where(where, cube))
    if metrics:
        cube = cube.drop_vars(set(find_metrics(cube, None)) - set(find_metrics(cube, split(metrics) + split(fit))))
    analyses: list[Any] = load_analyses(spec, find_metrics(cube, None), cell_axes(cube)) if spec else []
    analyses += [{"name": "compare", "along": axis} for axis in split(compare)]
    analyses += [{"name": "scaling", "metric": metric} for metric in split(fit)]
    if metrics and not analyses:
        analyses = [{"name": "summary"}, {"name": "plot"}]
    beside = store.parent / f"{store.stem}-report"
    page, section = write_cube_report(cube, out or beside, analyses)
    print_blocks(section.blocks)
    print(f"Report: {page}")
