import os
import re
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

import pcsbench
from pcsbench.advice import Proposal, Verdict
from pcsbench.advice._counts import Curve
from pcsbench.advice._verdict import Comparison

ROOT = Path(__file__).parents[2]


def test_the_example_has_no_outputs_and_shows_each_result_when_it_runs(monkeypatch):
    notebook = nbformat.read(ROOT / "examples/tour.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)

    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(Path("jupyter").resolve()))
    NotebookClient(notebook, km=AsyncKernelManager(ip="127.0.0.1"), timeout=600).execute(cleanup_kc=True)

    _, summary, fits, figure, journal, schedule, verdict = (
        {kind: value for output in cell.outputs for kind, value in output.get("data", {}).items()} for cell in code
    )
    assert "<table" in summary["text/html"] and "exponent" in fits["text/html"]
    assert "image/png" in figure and "image/png" in journal
    assert "<img" in schedule["text/html"]
    assert "<td>Poisson-gap</td>" in verdict["text/html"]
    assert Path("coherence.pdf").exists()


def test_a_proposal_shows_its_errors_and_its_schedule_and_text_stays_text():
    other = Comparison(error=0.4, ratio=0.75, interval=(0.7, 0.8))
    verdict = Verdict(0.3, 0.01, poisson_gap=other, truncated=other, keep=True, text="")
    schedule = pcsbench.Schedule.from_points([0, 1, 5], 8)
    shown = Proposal(schedule, "nus", verdict, True, Curve({3: verdict}, 0.5, 3), "<script>")._repr_html_()
    assert shown.startswith("<p>&lt;script&gt;</p>")
    assert {"0.300 ± 0.010", "0.400", "0.75", "0.70 to 0.80", "3"} <= set(re.findall("<td>(.*?)</td>", shown))
    assert shown.count('src="data:image/png;base64,') == 1
