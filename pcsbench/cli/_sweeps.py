"""The commands that compute cubes: run, merge and reproduce."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from pcsbench._errors import PcsbenchError
from pcsbench.cli._options import ClusterFile, Plugins, Quiet, Scheduler, Workers, load_plugins, say

if TYPE_CHECKING:
    from pcsbench.sweep import Forecast


def run(
    spec: Annotated[Path, Argument(metavar="SPEC", help="A YAML spec.")],
    out: Annotated[Path | None, Option(metavar="STORE", help="The cube to create, resume or extend.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Show the cells and the cost, and write nothing.")] = False,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Run failed realizations again.")] = False,
    repair: Annotated[bool, Option("--repair", help="Recompute what damaged chunks held.")] = False,
    batch_size: Annotated[int | None, Option(min=1, help="Realizations a task; automatic by default.")] = None,
    quiet: Quiet = False,
    shard: Annotated[
        str | None, Option(metavar="I/N", help="Compute only share I of N, such as 3/16; `merge` joins them.")
    ] = None,
    recompute: Annotated[
        list[str] | None, Option(metavar="LABEL", help="Replace the results of a method, signal, solver or metric.")
    ] = None,
) -> None:
    """Compute what a store lacks of a spec."""
    from pcsbench.cluster import choose_cluster
    from pcsbench.spec import load_spec

    if out is None and not dry_run:
        raise PcsbenchError(f"say where the results go: pcsbench run {spec} --out {spec.stem}.zarr")
    if shard is not None and workers is None and scheduler is None and cluster is None:
        workers = 0
    checked = load_spec(spec)
    config = choose_cluster(workers, scheduler, cluster)

    from pcsbench.cluster import Cluster
    from pcsbench.store import Status, messages
    from pcsbench.sweep import Shard, Sweep, forecast, run_sweep

    options: dict[str, Any] = {
        "retry_failed": retry_failed,
        "repair": repair,
        "recompute": recompute or (),
        "warn": _warn,
    }
    if shard is not None:
        options["shard"] = Shard.parse(shard)
    with Cluster(config) as where:
        if dry_run:
            _print_forecast(forecast(Sweep(checked, out, **options), where))
            return
        sweep = run_sweep(checked, out, where, progress=not quiet, batch_size=batch_size, **options)
    if failed := sweep.backlog.failed:
        say(f"{failed:,} realization(s) failed; mend the cause, and run again with --retry-failed")
        for message, count in list(messages(sweep.writer.result(unread=True), Status.FAILED).items())[:5]:
            say(f"  {count:,} × {message}")
        raise typer.Exit(1)


def merge(
    stores: Annotated[list[Path], Argument(metavar="STORE...", help="Shards, or other cubes of one seed.")],
    out: Annotated[Path, Option(metavar="STORE", help="The new cube.")],
    plugins: Plugins = None,
) -> None:
    """Join shards or other cubes into a new one."""
    from pcsbench.store import status
    from pcsbench.sweep import merge_stores

    load_plugins(plugins)
    merged = merge_stores(stores, out, _warn)
    cells = status(merged.cube)
    counts = [f"{cells['done'].sum():,} realizations done"]
    counts += [f"{cells[state].sum():,} {state}" for state in ("pending", "failed") if cells[state].any()]
    summary = f"{out}: {', '.join(counts)}, from {len(stores):,} store(s)"
    if merged.overlaps:
        summary += "; what they share agrees, and counts once"
    say(summary)


def _warn(message: str) -> None:
    say(f"warning: {message}")


def _print_forecast(plan: "Forecast") -> None:
    from rich.filesize import decimal

    from pcsbench.cluster import duration
    from pcsbench.report import columns_and_rows, to_text

    cells = plan.cells if plan.cells["note"].astype(bool).any() else plan.cells.drop(columns="note")
    print(to_text(*columns_and_rows(cells)))
    capped = f", and up to {duration(plan.seconds_at_cap)} if every cell runs to the cap"
    print(f"cells:  {len(cells):,}, with {cells['done'].sum():,} realizations done and {cells['to_do'].sum():,} to do")
    print(
        f"time:   about {duration(plan.seconds)} on {plan.threads} core(s)"
        + capped * (plan.seconds_at_cap > plan.seconds)
    )
    print(f"memory: about {decimal(plan.worker_memory)} a worker, and {decimal(plan.driver_memory)} for the driver")
    print(f"disk:   about {decimal(plan.disk)}")
    for warning in plan.warnings:
        print(f"note:   {warning}")


def reproduce(
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME]...", help="Items; the whole incoherence paper by default.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="For the report, tables, figures and cubes.")] = Path(
        "reproduction"
    ),
    list_items: Annotated[bool, Option("--list", help="Name every item.")] = False,
    data: Annotated[
        list[Path] | None, Option(metavar="PATH", help="Your own 2D or 3D data, for the items that --list marks.")
    ] = None,
    region: Annotated[
        list[str] | None,
        Option(metavar="FROM,TO", help="For each --data: the direct region, as 0,0.45 or 6ppm..10ppm."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    quiet: Quiet = False,
) -> None:
    """Run published experiments and write a report."""
    from pcsbench.report import to_terminal, to_text
    from pcsbench.reproduction import ITEMS

    if list_items:
        rows = [(name, item.about, "yes" if item.with_data else "") for name, item in ITEMS.items()]
        print(to_text(["name", "what it shows", "takes --data"], rows), end="")
        return

    from pcsbench.cli._options import parse_value, split
    from pcsbench.cluster import choose_cluster
    from pcsbench.reproduction import reproduce_items

    paths = data or []
    regions = [{"region": parse_value(text)} for text in region or ()]
    if regions and not paths:
        raise PcsbenchError("--region selects part of --data; give both")
    if len(regions) not in (0, 1, len(paths)):
        raise PcsbenchError(f"{len(regions)} regions for {len(paths)} data set(s); give one for all, or one for each")
    signals = [{"path": str(path), **part} for path, part in zip(paths, itertools.cycle(regions or [{}]))]
    config = choose_cluster(workers, scheduler, cluster)
    page, blocks = reproduce_items(split(names), out, config, data=signals, progress=not quiet)
    print(f"Report: {page}\n\n{to_terminal(blocks)}", end="")
