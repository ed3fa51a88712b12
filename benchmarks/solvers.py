"""Compare the solvers: python -m benchmarks.solvers FOLDER [TABLE …], for the folder of the public sets."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.stats

import pcsbench
from pcsbench._arrays import Floats, Mask
from pcsbench.metrics import Trial, find_metric
from pcsbench.scoring import Recovery, find_settings
from pcsbench.scoring._distances import combined_error
from pcsbench.signals import USUAL_THRESHOLD, Signal, add_peaks
from pcsbench.signals._measured import measured
from pcsbench.signals._synthetic import peaks
from pcsbench.spectrum import absorption

Row = Sequence[str]

HNCO = "pipe_ubiquitin_hnco_planes"
HELD_OUT = ("varian_protein_nhsqc", "bruker_protein_trosy", "bruker_chsqc", "varian_indanone_hsqc", HNCO)
TUNED_ON = ("pipe_acbp_15n", "bruker_and_pipe_sofast", "varian_azithromycin_hsqc", "varian_azithromycin_tocsy")
FIRST_SEED = 100  # Tuning used lower ones.


def schedules(signal: Signal, coverage: float, count: int) -> list[Mask]:
    return [pcsbench.draw("hyberts", signal.grid, coverage, seed=FIRST_SEED + number) for number in range(count)]


def recover(signal: Signal, masks: Sequence[Mask], solver: str, **params: Any) -> list[Recovery]:
    if solver == "ist":
        params["precision"] = "single"
    return [Recovery(signal, mask, find_settings(solver, params)) for mask in masks]


def scores(recoveries: Sequence[Recovery], metric: str) -> Floats:
    trials = [Trial(recovery.mask, lambda recovery=recovery: recovery) for recovery in recoveries]
    return np.array([find_metric(metric).score(trial) for trial in trials])


def ratio(found: Sequence[Recovery], base: Sequence[Recovery], metric: str = "combined_error") -> str:
    """The geometric mean over the same schedules, with half the width of its 95% interval."""
    logs = np.log(scores(found, metric) / scores(base, metric))
    low, high = np.exp(scipy.stats.ttest_1samp(logs, 0).confidence_interval())
    return f"{np.exp(logs.mean()):.2f} ± {(high - low) / 2:.2f}"


def paired(found: Sequence[Recovery], base: Sequence[Recovery], metric: str) -> str:
    """Both means, and half the width of the 95% interval of their difference."""
    before = scores(base, metric)
    after = scores(found, metric)
    half_width = scipy.stats.t.ppf(0.975, len(after) - 1) * scipy.stats.sem(after - before)
    return f"{before.mean():.3g} → {after.mean():.3g} (± {half_width:.2g})"


def label(name: str) -> str:
    return name + " (tuned on)" * (name in TUNED_ON)


def against_ist(folder: Path) -> Iterator[Row]:
    """Whole spectra, as `reconstruct --schedule` fills them, and their strongest traces on their own."""
    errors = ("`ist`", "whole", "floor", "peak traces", "strongest", "90° off")
    yield "spectrum", "coverage", *errors, "estimated / true", "held: peaks, away"
    for name in (*HELD_OUT, *TUNED_ON):
        signal = measured(folder, path=name)
        misphased = replace(signal, phases=tuple((p0 + 90, p1) for p0, p1 in signal.phases))
        coverages = (0.05,) if name == HNCO else (0.15, 0.25)
        for coverage in coverages:
            masks = schedules(signal, coverage, 3 if name == HNCO else 6)
            base = recover(signal, masks, "ist")
            found = recover(signal, masks, "bayes")
            estimates = scores(found, "estimated_error") / scores(found, "combined_error")
            yield (
                label(name),
                f"{coverage:.0%}",
                f"{scores(base, 'combined_error').mean():.3f}",
                ratio(found, base),
                f"{noise_floor(signal, masks) / scores(base, 'combined_error').mean():.2f}",
                ratio(found, base, "peak_trace_error"),
                on_the_strongest(folder, name, coverage),
                ratio(recover(misphased, masks[:3], "bayes"), base[:3]),
                f"{estimates.min():.2f} to {estimates.max():.2f}",
                ", ".join(f"{share:.1%}" for share in np.mean([held(each) for each in found[: len(found) // 3]], 0)),
            )


def noise_floor(signal: Signal, masks: Sequence[Mask]) -> float:
    """The error that the unsampled noise leaves by itself, if it is everywhere as in a weak trace."""
    data = signal.data[signal.used]
    variance = np.quantile(np.square(data).reshape(len(data), -1).mean(axis=1), 0.3)
    noise = np.random.default_rng(0).normal(scale=np.sqrt(variance), size=data.shape)
    return np.mean([combined_error(data + noise * ~mask, data, signal.grid) for mask in masks])


def on_the_strongest(folder: Path, name: str, coverage: float) -> str:
    signal = measured(folder, path=name, traces=11 if name == HNCO else 64)
    masks = schedules(signal, coverage, 8)
    return ratio(recover(signal, masks, "bayes"), recover(signal, masks, "ist"))


def held(recovery: Recovery) -> tuple[float, float]:
    """How often the 95% interval holds the full spectrum: where that is high enough to be picked, and elsewhere."""
    signal = recovery.signal
    used = signal.used[:, 0]
    true = absorption(signal.data[used, 0], signal.phases)
    errors = absorption(recovery.filled.data[used], signal.phases) - true
    inside = abs(errors) <= 1.96 * recovery.filled.deviation(signal.phases)[used]
    at_peaks = abs(true) > abs(true).max() * max(USUAL_THRESHOLD, 6 * signal.noise / signal.absorption.max())
    return inside[at_peaks].mean(), inside[~at_peaks].mean()


def all_solvers(folder: Path) -> Iterator[Row]:
    """Each gets only the strongest of the traces that hold peaks."""
    yield "spectrum", "`ist`", "`bayes`", "`ist`, echo", "`irls`", "`irls`, echo", "`zero-fill`"
    others = [("bayes", False), ("ist", True), ("irls", False), ("irls", True), ("zero-fill", False)]
    for name in (*HELD_OUT, *TUNED_ON):
        traces, coverage, count = (4, 0.05, 4) if name == HNCO else (64, 0.25, 8)
        signal = measured(folder, path=name, part="peaks", traces=traces)
        masks = schedules(signal, coverage, count)
        base = recover(signal, masks, "ist")
        cells = [label(name), f"{scores(base, 'combined_error').mean():.3f}"]
        for solver, has_echo in others:
            params = {"virtual_echo": True} if has_echo else {}
            cells.append(ratio(recover(signal, masks, solver, **params), base))
        yield cells


def peak_scores(folder: Path) -> Iterator[Row]:
    """From `ist` to `bayes` at 20%, with weak peaks and close pairs added anew for each schedule."""
    metrics = ("detection", "pairs_resolved", "peaks_lost", "peaks_gained", "line_broadening", "intensity_linearity")
    yield "spectrum", *(f"`{metric}`" for metric in metrics)
    for name in HELD_OUT[:-1]:
        plain = measured(folder, path=name, region="6ppm..10ppm" if "protein" in name else (0, 1))
        base = []
        found = []
        for number, mask in enumerate(schedules(plain, 0.2, 8)):
            signal = add_peaks(plain, np.random.default_rng(number), weak_peaks=40, close_pairs=10)
            base += recover(signal, [mask], "ist")
            found += recover(signal, [mask], "bayes")
        yield name, *(paired(found, base, metric) for metric in metrics)


def hard_cases(_: Path) -> Iterator[Row]:
    """Synthetic signals on 128 points at 25%, drawn anew for each schedule."""

    def lines(rng: np.random.Generator, **params: Any) -> Signal:
        return peaks((128,), rng, **{"sparsity": 40, "traces": 64, "noise": 0.01, **params})

    def with_data(signal: Signal, data: Floats) -> Signal:
        return Signal.in_phase(data[:, 0], signal.zero_fill)

    def both_signs(rng: np.random.Generator) -> Signal:
        positive = lines(rng, sparsity=20)
        return with_data(positive, positive.data - lines(rng, sparsity=20, noise=0).data)

    def any_phases(rng: np.random.Generator) -> Signal:
        fids = sum(lines(rng, sparsity=1, noise=0.0016).data @ [1, 1j] * 1j ** rng.uniform(0, 4) for _ in range(40))
        return Signal.in_phase(np.stack([fids.real, fids.imag], axis=-1)[:, 0])

    cases: dict[str, Callable[[np.random.Generator], Signal]] = {
        "40 peaks in 64 traces": lines,
        "half of them negative": both_signs,
        "each with its own phase": any_phases,
        "heights over 1,000:1": lambda rng: lines(rng, dynamic_range=1000, noise=1e-4),
        "no noise and no decay": lambda rng: lines(rng, noise=0, decay=0),
        "10 peaks in one trace": lambda rng: lines(rng, sparsity=10, traces=1),
        "noise alone": lambda rng: Signal.in_phase(rng.normal(size=(64, 128, 2))),
    }
    yield "signal", "`ist`", "`bayes` over that", "estimated / true", "`peaks_lost`", "`peaks_gained`", "tallest"
    for name, draw in cases.items():
        signals = [draw(np.random.default_rng(number)) for number in range(12)]
        threshold = {"threshold": 0.001} if "1,000" in name else {}
        base = []
        found = []
        for signal, mask in zip(signals, schedules(signals[0], 0.25, 12), strict=True):
            base += recover(signal, [mask], "ist", **threshold)
            found += recover(signal, [mask], "bayes", **threshold)
        estimates = scores(found, "estimated_error") / scores(found, "combined_error")
        tallest = [
            np.mean([one.absorption.max() / one.signal.absorption.max() for one in each]) for each in (base, found)
        ]
        yield (
            name,
            f"{scores(base, 'combined_error').mean():.3f}",
            ratio(found, base),
            f"{estimates.min():.2f} to {estimates.max():.2f}",
            paired(found, base, "peaks_lost"),
            paired(found, base, "peaks_gained"),
            "{:.2f} → {:.2f}".format(*tallest),
        )


def speed() -> Iterator[Row]:
    """Rows for `python -m benchmarks`, in CPU time on one core. The solvers' work does not depend on the values."""

    def seconds(work: Callable[[], Any], repeats: int) -> float:
        times = []
        for _ in range(repeats):
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
        return min(times)

    rng = np.random.default_rng(0)
    mask = pcsbench.draw("hyberts", (128,), 0.25)
    context = pcsbench.Context(phases=(0,), delays=(0,), zero_fill=2)
    for traces, target in ((1024, "at most 4 ×"), (40, "")):
        data = peaks((128,), rng, sparsity=traces // 4, traces=traces, noise=0.01).data[:, 0]
        each = seconds(lambda data=data: pcsbench.bayes(data, mask, context), 5) / traces
        base = seconds(lambda data=data: pcsbench.ist(data, mask, precision="single"), 5) / traces
        name = f"`bayes`, {traces:,} traces of 32 of 128 points"
        yield name, f"{each / base:.1f} × single-precision IST ({each * 1e3:.2f} ms a trace)", target

    planes = peaks((39, 51), rng, sparsity=80, traces=220, noise=0.01).data[:, 0]
    start = time.process_time()
    filled = pcsbench.bayes(planes, pcsbench.draw("hyberts", (39, 51), 0.1))
    taken = time.process_time() - start
    measured = f"{taken:.0f} s, and {seconds(lambda: filled.variance, 1):.0f} s for `estimated_error`"
    yield "`bayes`, 220 planes of 39×51 at 10%, the size of the HNCO", measured, "at most 60 s"


TABLES = {"ist": against_ist, "all": all_solvers, "peaks": peak_scores, "hard": hard_cases}


def main() -> None:
    if len(sys.argv) < 2 or set(sys.argv[2:]) - set(TABLES):
        sys.exit(f"give the folder of the public sets, and then any of {', '.join(TABLES)}")
    for table in sys.argv[2:] or TABLES:
        for number, row in enumerate(TABLES[table](Path(sys.argv[1]))):
            print(f"| {' | '.join(row)} |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")
        print()


if __name__ == "__main__":
    main()
