"""The metrics that need a signal. NaN means that a realization leaves the metric undefined."""

import math

import numpy as np

from pcsbench._arrays import Floats
from pcsbench._errors import PcsbenchError
from pcsbench._registry import METRICS, defaults
from pcsbench._traits import MetricTraits, Stage
from pcsbench.metrics import Trial
from pcsbench.scoring import _distances
from pcsbench.scoring._distances import expected_combined_error, relative_error, windowed_error
from pcsbench.spectrum import separations, widths

_RECOVERED = 1e-3  # the relative l2 error below which a spectrum counts as exact


@METRICS.register(
    "recovered", MetricTraits(best="high", depends_on=Stage.SOLVER, needs_true_spectrum=True, binary=True)
)
def recovered(trial: Trial) -> float:
    """1 if basis pursuit returns the spikes, 0 if not, and NaN if its iterations run out undecided."""
    from pcsbench.solvers import moduli, pursuit, solve, theorem_weights

    recovery = trial.recovery
    true = recovery.signal.spectrum
    weights = theorem_weights(trial.mask)
    options = defaults(pursuit) | recovery.settings.resolved
    # Any spectrum that fits the data with a smaller norm proves failure, long before convergence.
    beaten = float((weights * moduli(true)).sum()) * (1 - 1e-9)
    data = recovery.signal.data[0, 0] * trial.mask
    solution = solve(data, trial.mask, weights, options["tolerance"], options["iterations"], beaten)
    if solution.norm < beaten:
        return 0.0
    if relative_error(solution.spectrum, true) < _RECOVERED:
        return 1.0
    return 0.0 if solution.gap <= options["tolerance"] else math.nan


@METRICS.register("residual", MetricTraits(best="low", depends_on=Stage.SOLVER))
def residual(trial: Trial) -> float:
    """The l2 error of the reconstruction, relative to the fully sampled signal."""
    return relative_error(trial.recovery.data, trial.recovery.signal.data)


@METRICS.register("windowed_residual", MetricTraits(best="low", depends_on=Stage.SOLVER))
def windowed_residual(trial: Trial) -> float:
    """The residual after a window of cos²(πt/2T) along each indirect axis: the error of the spectrum as it is seen."""
    return windowed_error(trial.recovery.data, trial.recovery.signal.data, trial.mask.shape[:-1])


@METRICS.register("combined_error", MetricTraits(best="low", depends_on=Stage.SOLVER))
def combined_error(trial: Trial) -> float:
    """The geometric mean of residual and windowed_residual. Either alone can be gamed."""
    return _distances.combined_error(trial.recovery.data, trial.recovery.signal.data, trial.mask.shape[:-1])


@METRICS.register("peak_trace_error", MetricTraits(best="low", depends_on=Stage.PEAK_PICKING))
def peak_trace_error(trial: Trial) -> float:
    """combined_error over only the traces that hold peaks: what a verdict predicts."""
    recovery = trial.recovery
    signal = recovery.signal
    kept = signal.holds_peaks(recovery.settings.threshold)
    return _distances.combined_error(recovery.data[kept], signal.data[kept], signal.grid)


@METRICS.register("estimated_error", MetricTraits(best="low", depends_on=Stage.SOLVER, needs_variance=True))
def estimated_error(trial: Trial) -> float:
    """The combined_error that the solver expects from the sampled values alone. NaN if it cannot tell."""
    filled = trial.recovery.filled
    if filled.variance is None:
        return math.nan
    return expected_combined_error(filled.data, filled.variance, trial.mask.shape[:-1])


@METRICS.register("peaks_matched", MetricTraits(best="high", depends_on=Stage.PEAK_PICKING, is_count=True))
def peaks_matched(trial: Trial) -> float:
    """Peaks of the full spectrum that the reconstruction has too."""
    return len(trial.recovery.matching.shifts)


@METRICS.register("peaks_lost", MetricTraits(best="low", depends_on=Stage.PEAK_PICKING, is_count=True))
def peaks_lost(trial: Trial) -> float:
    """Peaks of the full spectrum that the reconstruction lacks."""
    return trial.recovery.matching.lost


@METRICS.register("peaks_gained", MetricTraits(best="low", depends_on=Stage.PEAK_PICKING, is_count=True))
def peaks_gained(trial: Trial) -> float:
    """Peaks of the reconstruction that the full spectrum lacks."""
    return trial.recovery.matching.gained


@METRICS.register("intensity_correlation", MetricTraits(best="high", depends_on=Stage.PEAK_PICKING))
def intensity_correlation(trial: Trial) -> float:
    """Pearson's r between the true and the reconstructed heights of the matched peaks."""
    matching = trial.recovery.matching
    return _correlation(matching.true.heights[matching.pairs[:, 0]], matching.found.heights[matching.pairs[:, 1]])


@METRICS.register("intensity_linearity", MetricTraits(best="high", depends_on=Stage.PEAK_PICKING))
def intensity_linearity(trial: Trial) -> float:
    """NUScon's: Pearson's r between the true and the reconstructed heights of all true peaks, a lost one at 0."""
    matching = trial.recovery.matching
    found = np.zeros(len(matching.true.heights))
    found[matching.pairs[:, 0]] = matching.found.heights[matching.pairs[:, 1]]
    return _correlation(matching.true.heights, found)


@METRICS.register("frequency_accuracy", MetricTraits(best="high", depends_on=Stage.PEAK_PICKING))
def frequency_accuracy(trial: Trial) -> float:
    """NUScon's: 1 - H/window, for the symmetric root-mean-square Hausdorff distance H of true and picked peaks.

    Each peak counts with its distance from the nearest of the other list, up to the window.
    """
    recovery = trial.recovery
    matching = recovery.matching
    window = recovery.settings.window
    if not len(matching.found.heights):
        return 0.0
    signal = recovery.signal
    shifts = separations(matching.true.positions, matching.found.positions, signal.grid, signal.zero_fill)
    squares = np.minimum((shifts**2).sum(axis=-1), window**2)
    from_true = math.sqrt(squares.min(axis=1).mean())
    from_found = math.sqrt(squares.min(axis=0).mean())
    return 1 - (from_true + from_found) / 2 / window


@METRICS.register("position_error", MetricTraits(best="low", depends_on=Stage.PEAK_PICKING))
def position_error(trial: Trial) -> float:
    """The root-mean-square shift of the matched peaks in the indirect dimensions, in grid points."""
    return _root_mean_square(trial.recovery.matching.shifts[:, 1:])


@METRICS.register("direct_position_error", MetricTraits(best="low", depends_on=Stage.PEAK_PICKING))
def direct_position_error(trial: Trial) -> float:
    """The root-mean-square shift of the matched peaks in the direct dimension, in points before zero filling."""
    return _root_mean_square(trial.recovery.matching.shifts[:, :1])


@METRICS.register("line_broadening", MetricTraits(best="low", depends_on=Stage.PEAK_PICKING))
def line_broadening(trial: Trial) -> float:
    """The width of the matched peaks over their true width: the geometric mean over peaks and indirect axes."""
    recovery = trial.recovery
    matching = recovery.matching
    if not len(matching.pairs):
        return math.nan
    true = widths(recovery.signal.absorption, matching.true.positions[matching.pairs[:, 0]])
    found = widths(recovery.absorption, matching.found.positions[matching.pairs[:, 1]])
    return math.exp(np.log(found / true).mean())


@METRICS.register("detection", MetricTraits(best="high", depends_on=Stage.SOLVER, needs_option="weak_peaks"))
def detection(trial: Trial) -> float:
    """The area under the share of added weak peaks that are found, against the share of picks that are false."""
    hits = trial.recovery.hits
    count = len(trial.recovery.signal.added.weak)
    false_shares = 1 - np.arange(1, hits.sum() + 1) / (np.flatnonzero(hits) + 1)
    # A peak counts from the least share of false picks at which some threshold includes it.
    return (1 - np.minimum.accumulate(false_shares[::-1])).sum() / count


@METRICS.register(
    "detected_before_false", MetricTraits(best="high", depends_on=Stage.SOLVER, needs_option="weak_peaks")
)
def detected_before_false(trial: Trial) -> float:
    """The share of the added weak peaks that are higher than every false pick."""
    hits = trial.recovery.hits
    count = len(trial.recovery.signal.added.weak)
    return np.logical_and.accumulate(hits).sum() / count


@METRICS.register("pairs_resolved", MetricTraits(best="high", depends_on=Stage.SOLVER, needs_option="close_pairs"))
def pairs_resolved(trial: Trial) -> float:
    """The share of the added close pairs that keep a valley between them."""
    recovery = trial.recovery
    if not recovery.signal.added or not len(recovery.signal.added.pairs):
        raise PcsbenchError("the signal has no close pairs; give it some, as in close_pairs: 20")
    return recovery.signal.added.resolved(recovery.absorption, recovery.signal.absorption).mean()


def _correlation(true: Floats, found: Floats) -> float:
    if len(true) < 2 or not (np.ptp(true) and np.ptp(found)):
        return math.nan
    return np.corrcoef(true, found)[0, 1]


def _root_mean_square(shifts: Floats) -> float:
    return math.sqrt((shifts**2).sum() / len(shifts)) if len(shifts) else math.nan
