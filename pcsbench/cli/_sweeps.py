"""The commands that compute cubes: run and reproduce."""

import gc
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from pcsbench._errors import PcsbenchError
from pcsbench.cli._options import ClusterFile, Quiet, Scheduler, Workers, print_blocks, say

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
) -> None:
    """Compute what a store lacks of a spec."""
    from pcsbench.cluster import choose_cluster
    from pcsbench.spec import load_spec

    if out is None and not dry_run:
        raise PcsbenchError(f"say where the results go: pcsbench run {spec} --out {spec.stem}.zarr")
    checked, config = load_spec(spec), choose_cluster(workers, scheduler, cluster)

    from pcsbench.cluster import Cluster
    from pcsbench.store import Status, messages
    from pcsbench.sweep import Sweep, forecast, run_sweep

    with Cluster(config) as where:
        if dry_run:
            _print_forecast(forecast(Sweep(checked, out, retry_failed=retry_failed, repair=repair), where))
            return
        sweep = run_sweep(
            checked, out, where, progress=not quiet, retry_failed=retry_failed, repair=repair, batch_size=batch_size
        )
    if failed := sweep.backlog.failed:
        say(f"{failed:,} realization(s) failed; mend the cause, and run again with --retry-failed")
        for message, count in list(messages(sweep.writer.result(unread=True), Status.FAILED).items())[:5]:
            say(f"  {count:,} × {message}")
        raise typer.Exit(1)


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
    data: Annotated[Path | None, Option(metavar="PATH", help="For gap-reconstruction: your own 2D or 3D data.")] = None,
    region: Annotated[
        str | None, Option(metavar="FROM,TO", help="With --data: the part of the direct dimension, such as 0,0.45.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    quiet: Quiet = False,
) -> None:
    """Run published experiments and write a report."""
    from pcsbench.report import to_text
    from pcsbench.reproduction import ITEMS

    if list_items:
        print(to_text(["name", "what it shows"], [(name, item.about) for name, item in ITEMS.items()]), end="")
        return

    from pcsbench.cli._options import parse_value, split
    from pcsbench.cluster import choose_cluster
    from pcsbench.reproduction import reproduce_items

    if region and not data:
        raise PcsbenchError("--region selects part of --data; give both")
    signal = {"path": str(data), **({"region": parse_value(region)} if region else {})} if data else None
    config = choose_cluster(workers, scheduler, cluster)
    gc.freeze()  # statsmodels collects garbage for every table, and would walk all the imported modules each time.
    page, blocks = reproduce_items(split(names), out, config, data=signal, progress=not quiet)
    print_blocks(blocks)
    print(f"Report: {page}")
