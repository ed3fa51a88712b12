"""Calibrate the model of an experiment on measured 2D spectra, leaving one out at a time.

    python -m benchmarks.calibration DATA DATA DATA…

Each spectrum's traces that hold peaks are reconstructed by IST with a mixed bag of schedules, and so is a model that is
told only the rounded decay and number of peaks. Each spectrum is judged with the constants that suit the others.
"""

import itertools
import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import spearmanr

import pcsbench
from pcsbench.reproduction._benchmark import known_beforehand
from pcsbench.signals import usual_snr

COVERAGES = (0.15, 0.25)
# Multiples of the model's defaults: its crowding, and its signal-to-noise
CONSTANTS = list(itertools.product((0.5, 1.0, 2.0), (0.5, 1.0, 2.0)))
TRACES_TO_CHOOSE = 128
TRACES_TO_JUDGE = 768  # as many as a verdict has


def mixed_bag(length: int, count: int) -> list[Any]:
    """Good, poor and hopeless schedules."""
    drawn = [("hyberts", {})] * 4 + [("nus", {}), ("exponential", {}), ("exponential", {"rate": 4})] * 2
    drawn += [(name, {}) for name in ("truncated", "sine-gap", "sine-burst", "qsched-hsqc")]
    drawn += [("quantile", {"rate": rate}) for rate in (1, 2, 4, 8)]
    drawn += [("poisson-gap", {"sinusoid": "half"}), ("qsched", {"jitter": 1})]
    masks = [
        pcsbench.draw(name, length, count=count, seed=seed, first_point=True, **params)
        for seed, (name, params) in enumerate(drawn)
    ]
    regular = [np.arange(count) * length // count, np.arange(count) * 2]
    return [*masks, *(pcsbench.Schedule.from_points(points, length).mask for points in regular)]


def errors(path: str, tried: list[tuple[float, float]], traces: int) -> np.ndarray:
    """By signal, coverage and schedule. The first signal is the measured one, and then come the `tried` constants."""
    experiment = pcsbench.Experiment.like(path)
    length = min(experiment.spectrum.read.grid[0], 128)
    known = known_beforehand(experiment, (length,))
    signals = [{"name": "data", "label": "measured", "path": path, "part": "peaks"}]
    for number, (crowding, snr) in enumerate(tried):
        constants = {"crowding": crowding, "snr": snr * usual_snr(known["peaks"], (length,))}
        signals.append({"name": "model", "label": f"model {number}", "traces": traces, "run": 1, **known, **constants})
    found = []
    for coverage in COVERAGES:
        bag = mixed_bag(length, round(coverage * length))
        spec = {
            "realizations": len(bag),
            "dimensions": 2,
            "sweep": {"method": {"name": "file", "schedules": bag}, "size": length},
            "signal": signals,
            "reconstruction": {"precision": "single"},
            "metrics": "combined_error",
        }
        cube = pcsbench.run(spec, workers=0, progress=False)
        found.append(cube["combined_error"].values.reshape(len(signals), -1))
    return np.stack(found, axis=1)


def main(paths: list[str]) -> None:
    if len(paths) < 2:
        sys.exit(__doc__)
    found = np.array([errors(path, CONSTANTS, TRACES_TO_CHOOSE) for path in paths])
    misfits = np.square(np.log(found[:, 1:] / found[:, :1])).mean(axis=(2, 3))
    print("| left out | crowding and signal-to-noise that suit the others | ρ | model over measured error |")
    print("|---|---|--:|--:|")
    rhos = []
    levels = []
    for k, path in enumerate(paths):
        best = np.delete(misfits, k, axis=0).mean(axis=0).argmin()
        measured, modelled = errors(path, [CONSTANTS[best]], TRACES_TO_JUDGE)
        rhos.append(np.mean([spearmanr(*pair)[0] for pair in zip(measured, modelled, strict=True)]))
        levels.append(np.median(np.log(modelled / measured)))
        print(f"| `{Path(path).name}` | {CONSTANTS[best]} | {rhos[-1]:.2f} | {np.exp(levels[-1]):.2f} |")
    print(f"| all | | {np.mean(rhos):.2f} | {np.exp(np.mean(levels)):.2f} |")
    overall = np.sqrt(misfits.mean(axis=0)).round(3).tolist()
    print("\nThe root mean square of log(model / measured):", dict(zip(CONSTANTS, overall, strict=True)))


if __name__ == "__main__":
    main(sys.argv[1:])
