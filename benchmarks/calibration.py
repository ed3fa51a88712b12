"""Calibrate the model of an experiment on measured 2D spectra, leaving one out at a time.

    python -m benchmarks.calibration DATA DATA DATA…

Each spectrum's strongest traces, and the model of its estimated description, are reconstructed with a mixed bag of
schedules. The misfit is the standard deviation of log(model's error / measured error) over the bag.
"""

import itertools
import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import spearmanr

import pcsbench

CROWDINGS, SPREADS = (0.5, 1.0, 2.0), (0.08, 0.16, 0.32)
COVERAGES = (0.15, 0.25)
SETTINGS = list(itertools.product(CROWDINGS, SPREADS))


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


def errors(path: str) -> np.ndarray:
    """By signal, coverage and schedule. The first signal is the measured one, and then come the settings."""
    length = min(pcsbench.read_data(path).grid[0], 128)
    model = pcsbench.Experiment.like(path).signal((length,)) | {"traces": 128}
    signals = [{"name": "data", "path": path, "traces": 64}]
    signals += [model | {"crowding": crowding, "spread": spread} for crowding, spread in SETTINGS]
    found = []
    for signal, coverage in itertools.product(signals, COVERAGES):
        bag = mixed_bag(length, round(coverage * length))
        spec = {"realizations": len(bag), "dimensions": 2, "signal": signal, "metrics": "combined_error"}
        sweep = {"method": {"name": "file", "schedules": bag}, "size": length}
        cube = pcsbench.run(
            spec | {"sweep": sweep, "reconstruction": {"precision": "single"}}, workers=0, progress=False
        )
        found.append(cube["combined_error"].values.ravel())
    return np.reshape(found, (len(signals), len(COVERAGES), -1))


def main(paths: list[str]) -> None:
    if len(paths) < 2:
        sys.exit(__doc__)
    found = np.array([errors(path) for path in paths])
    logs = np.log(found[:, 1:] / found[:, :1])
    misfits = logs.std(axis=-1).mean(axis=-1)
    print("| left out | crowding and spread that suit the others | ρ | misfit | model over measured error |")
    print("|---|---|--:|--:|--:|")
    for k, path in enumerate(paths):
        best = np.delete(misfits, k, axis=0).mean(axis=0).argmin()
        rho = np.mean([spearmanr(a, b)[0] for a, b in zip(found[k, 0], found[k, 1 + best], strict=True)])
        level = np.exp(np.median(logs[k, best]))
        print(f"| {Path(path).name} | {SETTINGS[best]} | {rho:.2f} | {misfits[k, best]:.3f} | {level:.2f} |")
    print("\nThe misfit over all spectra:", dict(zip(SETTINGS, misfits.mean(axis=0).round(3).tolist(), strict=True)))


if __name__ == "__main__":
    main(sys.argv[1:])
