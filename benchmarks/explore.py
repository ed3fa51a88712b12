"""The page in a real browser: how soon its first plot appears, and how soon it follows a change."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import psutil

from benchmarks.cubes import fill
from benchmarks.kernels import Row

COMMAND = [sys.executable, "-m", "pcsbench"]
TABLES = Path(__file__).parents[1] / "experiments" / "method-equivalence.yaml"
PAINTED = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def page() -> Iterator[Row]:
    chromium = shutil.which("chromium")
    if chromium is None:
        yield "the page in the browser", "not measured, for lack of chromium", ""
        return
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        subprocess.run(
            [*COMMAND, "run", TABLES, "--out", "paper.zarr", "-q"], cwd=folder, check=True, capture_output=True
        )
        fill(folder, "large", 10**7)
        browser = playwright.chromium.launch(executable_path=chromium, args=["--no-sandbox", "--disable-gpu"])
        yield from rows(browser, Path(folder, "paper.zarr"), Path(folder, "large.zarr"))


def rows(browser: Any, paper: Path, large: Path) -> Iterator[Row]:
    first, changes, _ = visit(browser, paper)
    yield "from `explore` to the first plot of Tables 1 and 2, in an open browser", f"{first:.1f} s", "at most 4 s"
    yield "a changed view of that cube", _range(changes), "under 0.5 s"
    _, changes, peak = visit(browser, large)
    yield "a changed view of 10 million realizations", f"{_range(changes)}, {peak:.0f} MB", "under 3 s, 500 MB"


def visit(browser: Any, store: Path) -> tuple[float, dict[str, float], float]:
    """The seconds to the first plot and those of each change, until it is painted, and the server's peak megabytes."""
    tab = browser.new_page(viewport={"width": 1280, "height": 850})
    tab.set_default_timeout(120_000)
    start = time.perf_counter()
    with _serving(store) as (url, server):
        tab.goto(url)
        _wait_for(tab, tab.locator("#plot").get_by_role("img").first)
        first = time.perf_counter() - start
        tab.get_by_text("realizations done").wait_for()

        def chart(label: str) -> Any:
            return tab.get_by_role("img", name=label).first

        def button(name: str) -> Callable[[], None]:
            return lambda: tab.get_by_role("button", name=name).dispatch_event("click")

        steps = {
            "metric": (lambda: tab.get_by_label("Metric").select_option("psr"), chart("peak-to-sidelobe")),
            "Z tests": (button("Z tests"), tab.get_by_text("pairs differ")),
            "winners": (button("Winners"), tab.get_by_text("cannot be told from it")),
            "scaling fit": (button("Scaling fit"), tab.get_by_text("Each line is the prefactor")),
            "table": (button("Table"), tab.get_by_text("The mean of each cell")),
            "heat map": (button("Heat map"), chart("method against")),
            "distributions": (button("Distributions"), chart("density")),
            "means": (button("Means"), chart("ratio against grid size")),
        }
        changes = {}
        for name, (act, outcome) in steps.items():
            time.sleep(1)  # for the rest of the last change
            start = time.perf_counter()
            act()
            _wait_for(tab, outcome)
            changes[name] = time.perf_counter() - start
        peak = _peak_megabytes(server)
    tab.close()
    return first, changes, peak


@contextlib.contextmanager
def _serving(store: Path) -> Iterator[tuple[str, psutil.Popen]]:
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with psutil.Popen([*COMMAND, "explore", str(store), "--no-browser"], **pipes) as server:
        try:
            yield server.stdout.readline().strip(), server
        finally:
            server.terminate()


def _wait_for(tab: Any, outcome: Any) -> None:
    """Playwright's own waiting looks only every half second."""
    deadline = time.monotonic() + 120
    while not outcome.count():
        if time.monotonic() > deadline:
            sys.exit(f"the page never showed {outcome}")
        time.sleep(0.03)
    tab.evaluate(PAINTED)


def _peak_megabytes(server: psutil.Popen) -> float:
    (line,) = (line for line in Path(f"/proc/{server.pid}/status").read_text().splitlines() if "VmHWM" in line)
    return int(line.split()[1]) * 1024 / 1e6


def _range(changes: dict[str, float]) -> str:
    slowest = max(changes, key=changes.__getitem__)
    return f"{min(changes.values()):.2f} to {changes[slowest]:.2f} s ({slowest})"
