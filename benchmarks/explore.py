"""The page in a real browser: how soon its first plot appears, and how soon it follows a change."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from benchmarks.cubes import fill
from benchmarks.kernels import Row

COMMAND = [sys.executable, "-m", "pcsbench"]
TABLES = Path(__file__).parents[1] / "experiments" / "method-equivalence.yaml"
CHANGES = {  # by the control, words of the chart or the text that it leads to
    "Metric": "ratio against grid size",
    "Z tests": "pairs differ",
    "Winners": "cannot be told from it",
    "Scaling fit": "Each line is the prefactor",
    "Table": "The mean of each cell",
    "Heat map": "method against",
    "Distributions": "density against",
    "Means": "ratio against grid size",
}

# Playwright's own search of the page would take much of the time that is measured. A tab is shown once its charts are.
SHOWN = """words => {
    const views = window.Bokeh?.index ? [...Bokeh.index.all_views()].filter(view => view.el?.isConnected) : []
    const says = view => `${view.el.getAttribute?.("aria-label")} ${view.model.text}`.includes(words)
    return views.some(says) && views.every(view => !view.frame || view.has_finished())
        && views.filter(view => view.child_models).every(view => view.child_views.length == view.child_models.length)
}"""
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
        _wait_for(tab, "against grid size")
        first = time.perf_counter() - start
        _wait_for(tab, "realizations done")

        changes = {}
        for name, outcome in CHANGES.items():
            time.sleep(1)  # for the rest of the last change
            if name == "Metric":
                control = tab.get_by_label(name).element_handle()
                act = "list => { list.value = 'psr'; list.dispatchEvent(new Event('change')) }"
            else:
                control = tab.get_by_role("button", name=name).element_handle()
                act = "button => button.click()"
            start = time.perf_counter()
            control.evaluate(act)
            _wait_for(tab, outcome)
            changes[name.lower()] = time.perf_counter() - start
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


def _wait_for(tab: Any, words: str) -> None:
    tab.wait_for_function(SHOWN, arg=words)
    tab.evaluate(PAINTED)


def _peak_megabytes(server: psutil.Popen) -> float:
    (line,) = (line for line in Path(f"/proc/{server.pid}/status").read_text().splitlines() if "VmHWM" in line)
    return int(line.split()[1]) * 1024 / 1e6


def _range(changes: dict[str, float]) -> str:
    slowest = max(changes, key=changes.__getitem__)
    return f"{min(changes.values()):.2f} to {changes[slowest]:.2f} s ({slowest})"
