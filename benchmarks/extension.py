"""Extend a measured list, against appending at random and designing afresh: python -m benchmarks.extension DATA…

Hyberts' generator draws 15% of each uniform 2D spectrum, and that list is brought to 25%. Designs are told only the
rounded decay and number of peaks, and are judged by IST on the spectrum's traces that hold peaks.
"""

import sys
from pathlib import Path

import numpy as np
import scipy.stats

import pcsbench
from pcsbench.reproduction._benchmark import data_sets

FIRST = 0.15
FINAL = 0.25
LISTS = 2  # for each spectrum
AT_RANDOM = 8  # for each list
QUICK = {"effort": 0.25, "workers": 0, "progress": False}


def log_errors(masks: list[np.ndarray], signal: dict) -> np.ndarray:
    spec = {
        "realizations": len(masks),
        "dimensions": 2,
        "sweep": {"method": {"name": "file", "schedules": masks}, "size": len(masks[0])},
        "signal": {key: value for key, value in signal.items() if key != "label"},
        "reconstruction": {"precision": "single"},
        "metrics": "combined_error",
    }
    return np.log(pcsbench.run(spec, workers=0, progress=False)["combined_error"].values.ravel())


def appended_at_random(first: pcsbench.Schedule, count: int, rng: np.random.Generator) -> np.ndarray:
    free = np.setdiff1d(np.arange(first.grid[0]), first.points)
    added = rng.choice(free, count - len(first.points), replace=False)
    return pcsbench.Schedule.from_points([*first.points.ravel(), *added], first.grid).mask


def main(paths: list[str]) -> None:
    if len(paths) < 2:
        sys.exit(__doc__)
    rng = np.random.default_rng(0)
    found = []
    print("| spectrum | over appending at random | over designing afresh |\n|---|---|---|")
    for data_set in data_sets([{"path": str(Path(path))} for path in paths]):
        (length,) = data_set.grid
        count = round(FINAL * length)
        experiment = pcsbench.Experiment(**data_set.known)
        afresh = pcsbench.design(experiment, length, count=count, **QUICK).mask
        ratios = []
        for seed in range(LISTS):
            drawn = pcsbench.draw("hyberts", length, count=round(FIRST * length), seed=seed, first_point=True)
            first = pcsbench.Schedule.from_mask(drawn)
            extended = pcsbench.design(experiment, count=count, extend=first, **QUICK).mask
            at_random = [appended_at_random(first, count, rng) for _ in range(AT_RANDOM)]
            own, fresh, *random = log_errors([extended, afresh, *at_random], data_set.signal)
            ratios.append([own - np.mean(random), own - fresh])
        found.append(np.mean(ratios, axis=0))
        print("| {} | {:.2f} | {:.2f} |".format(data_set.name, *np.exp(found[-1])), flush=True)
    lows, highs = np.exp(scipy.stats.ttest_1samp(found, 0).confidence_interval())
    cells = map("{:.2f} ({:.2f} to {:.2f})".format, np.exp(np.mean(found, axis=0)), lows, highs)
    print(f"| all | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(sys.argv[1:])
