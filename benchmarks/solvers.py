"""Compare the solvers on measured spectra: python -m benchmarks.solvers FOLDER, for the folder of the public sets."""

import sys
from pathlib import Path

import numpy as np
import scipy.stats

import pcsbench
from pcsbench.metrics import Trial, find_metric
from pcsbench.scoring import Recovery, find_settings
from pcsbench.signals._measured import measured

TUNED_ON = ("pipe_acbp_15n", "bruker_and_pipe_sofast", "varian_azithromycin_hsqc")
HELD_OUT = (
    "varian_protein_nhsqc",
    "bruker_protein_trosy",
    "bruker_chsqc",
    "varian_indanone_hsqc",
    "varian_azithromycin_tocsy",
    "pipe_ubiquitin_hnco_planes",
)
# Read off the fully sampled spectra. The others start at time zero, with a phase near zero.
ECHOES = {"bruker_and_pipe_sofast": {"echo_delay": 0.5}, "pipe_ubiquitin_hnco_planes": {"echo_phase": (90, 0)}}


def row(folder: Path) -> list[str]:
    """Each solver's combined_error over that of IST on the same schedules, with a 95% interval."""
    traces, coverage, count = (2, 0.05, 6) if "planes" in folder.name else (64, 0.25, 12)
    signal = measured(Path(), path=str(folder), traces=traces)
    grid, echo = signal.data.shape[2:-1], {"virtual_echo": True, **ECHOES.get(folder.name, {})}
    masks = [pcsbench.draw("poisson-gap", grid, coverage, seed=100 + n) for n in range(count)]

    def errors(solver: str, params: dict) -> np.ndarray:
        recoveries = (Recovery(signal, mask, find_settings(solver, params)) for mask in masks)
        return np.array([find_metric("combined_error").score(Trial(r.mask, lambda r=r: r)) for r in recoveries])

    base = errors("ist", {})
    cells = [folder.name, "yes" if folder.name in TUNED_ON else "no", f"{base.mean():.3f}"]
    for solver in (("ist", echo), ("irls", {}), ("irls", echo), ("zero-fill", {})):
        logs = np.log(errors(*solver) / base)
        low, high = np.exp(scipy.stats.ttest_1samp(logs, 0).confidence_interval())
        cells.append(f"{np.exp(logs.mean()):.2f} ({low:.2f} to {high:.2f})")
    return cells


if __name__ == "__main__":
    print("| spectrum | tuned on | `ist` | `ist`, echo | `irls` | `irls`, echo | `zero-fill` |")
    print("|---|---|--:|---|---|---|---|")
    for name in (*HELD_OUT, *TUNED_ON):
        print(f"| {' | '.join(row(Path(sys.argv[1], name)))} |", flush=True)
