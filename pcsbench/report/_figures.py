"""Every figure as a function. A report draws the same charts, in a style of its own."""

import difflib
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import xarray as xr
from numpy.typing import ArrayLike

from pcsbench._arrays import as_mask
from pcsbench._errors import PcsbenchError
from pcsbench._registry import ANALYSES, check_parameters
from pcsbench.report._cells import Cells
from pcsbench.report._chart import Chart, as_figure, draw_on
from pcsbench.report._distributions import histogram_chart, qq_chart
from pcsbench.report._layout import LAYOUT_KEYS, Layout
from pcsbench.report._means import heatmap_chart, means_chart
from pcsbench.report._scaling import scaling_chart
from pcsbench.report._style import draw_figure
from pcsbench.store import Cubes, find_axis, select

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pcsbench.metrics import Trial

Metrics = str | Sequence[str] | None


def plot(
    cube: Cubes,
    metric: Metrics = None,
    *,
    over: str | None = None,
    along: str | None = None,
    log: bool | Literal["x", "y"] = False,
    ax: Any = None,
    **options: Any,
) -> "Figure":
    """Means with 95% intervals `over` one axis, with a line for each value `along` another.

    Each metric, and each combination of the remaining axes, gets a panel. The figure follows matplotlib's rcParams
    and changes none. pyplot does not know of it, unless `ax` is pyplot's.

    Parameters
    ----------
    cube
        From `run` or `open_results`. Several, in a list or in a dict by name, share the panels. They lie along one
        more axis, "cube".
    metric
        A name or a list of them; all by default.
    over, along
        By default the longest axis of numbers, and the first other one that varies.
    log
        Make both axes logarithmic, or only "x" or "y".
    ax
        Matplotlib axes to draw on, one for each panel.
    **options
        Filters as for `summary`, such as `method="pcs"` or `where="size>=24"`, and these:

        - `width`, `height`: millimetres, a text such as "3.4in", or "1 column" (85 mm) or "2 columns" (180 mm).
        - `panels_across`: how many panels stand in a row; by default up to three, as many as fit.
        - `title`, `xlabel`, `ylabel`: one text, or a list with one for each panel. `$…$` is a formula.
        - `xlim`, `ylim`: two ends, of which one may be None.
        - `labels`: a dict of words to show in place of the names of values, axes and metrics.
        - `legend`: False leaves it out.

    Returns
    -------
    matplotlib.figure.Figure
        That of `ax`, or else a new one, whose attribute `caption` says what it shows.
    """
    return _of_cube("plot", means_chart, cube, ax, options, metric=metric, over=over, along=along, log=log)


def heatmap(
    cube: Cubes,
    metric: Metrics = None,
    *,
    over: str | None = None,
    along: str | None = None,
    log: bool = False,
    ax: Any = None,
    **options: Any,
) -> "Figure":
    """Means as colours, with a column for each value `over` one axis and a row for each `along` another.

    `log` makes the colours logarithmic. `cube`, `metric`, `ax` and the options are as for `plot`.
    """
    return _of_cube("heatmap", heatmap_chart, cube, ax, options, metric=metric, over=over, along=along, log=log)


def histogram(
    cube: Cubes, metric: Metrics = None, *, along: str = "method", ax: Any = None, **options: Any
) -> "Figure":
    """A histogram with a kernel density for each cell, on bins that are common `along` an axis.

    A deterministic cell is a line in its neighbours' panels. `cube`, `metric`, `ax` and the options are as for `plot`.
    """
    return _of_cube("histogram", histogram_chart, cube, ax, options, metric=metric, along=along)


def qq(cube: Cubes, metric: Metrics = None, *, along: str = "method", ax: Any = None, **options: Any) -> "Figure":
    """A quantile-quantile plot of each pair of values `along` an axis.

    `cube`, `metric`, `ax` and the options are as for `plot`.
    """
    return _of_cube("qq", qq_chart, cube, ax, options, metric=metric, along=along)


def plot_scaling(
    cube: Cubes,
    metric: Metrics = None,
    *,
    over: str = "size",
    along: str | None = None,
    min_draws: int = 0,
    alpha: float = 0.05,
    laws: bool = False,
    ax: Any = None,
    **options: Any,
) -> "Figure":
    """The means on logarithmic axes, with the power laws β·N^−γ that `scaling` reports for them.

    Parameters
    ----------
    over, min_draws, alpha
        As for `scaling`. Sizes that `min_draws` leaves out are pale.
    laws
        Show instead how β/sqrt(M), dotted, and β·sqrt(ln M / M), solid, fit for the M grid points of a method.
    cube, metric, along, ax, **options
        As for `plot`.
    """
    given = {"over": over, "along": along, "min_draws": min_draws, "alpha": alpha, "laws": laws}
    return _of_cube("scaling", scaling_chart, cube, ax, options, metric=metric, **given)


def spectra(cube: "xr.Dataset | Trial", metric: str | None = None, *, ax: Any = None, **options: Any) -> "Figure":
    """The true spectrum beside the best, the median and the worst reconstruction, with lost and false peaks marked.

    Parameters
    ----------
    cube
        Its three realizations are reconstructed again, and checked against the stored values. Or what `replay`
        returns, to show that one.
    metric
        The one to rank by; by default an error that the cube holds.
    ax, **options
        As for `plot`.
    """
    from pcsbench.metrics import Trial
    from pcsbench.report._spectra import ranked_chart, spectra_chart, usual_metric

    if not isinstance(cube, Trial):
        return _of_cube("spectra", ranked_chart, cube, ax, options, metric=metric or usual_metric(select(cube)))
    if cube.recovery is None:
        raise PcsbenchError("this realization has no spectrum, as its sweep has no signal; use plot_schedule")
    chart = spectra_chart({"reconstructed": cube.recovery}, "A reconstruction")
    return _show(chart, ax, _layout("spectra", options))


def plot_schedule(schedule: ArrayLike | Mapping[str, ArrayLike], *, ax: Any = None, **layout: Any) -> "Figure":
    """A schedule beside its point-spread function, with the worst sidelobe marked.

    Parameters
    ----------
    schedule
        A `Schedule` or a mask, or a dict of them by name. Each gets a row.
    ax
        Two matplotlib axes for each schedule.
    **layout
        The size, the labels and the limits, as for `plot`.
    """
    from pcsbench.report._pictures import schedules_chart

    named = schedule if isinstance(schedule, Mapping) else {"schedule": schedule}
    if not named:
        raise PcsbenchError("plot_schedule: the dict is empty; give at least one schedule")
    masks = {}
    for name, each in named.items():
        if isinstance(each, str | os.PathLike):
            raise PcsbenchError(f"{each}: read the file first, with pcsbench.read_schedule(path, grid)")
        masks[str(name)] = mask = as_mask(each)
        if not mask.any() or mask.ndim > 4:
            raise PcsbenchError(f"{name} cannot be drawn; it needs a sampled point, and at most three dimensions")
    return _show(schedules_chart(masks), ax, _layout("plot_schedule", layout))


def _layout(owner: str, given: dict[str, Any]) -> Layout:
    return Layout(**check_parameters(owner, given, Layout))


def _of_cube(name: str, build: Callable[..., Chart], cube: Any, ax: Any, options: dict[str, Any], **own: Any) -> Any:
    """Check the arguments as those of the analysis `name` in a spec are checked, and draw its chart."""
    layout = _layout(name, {key: options.pop(key) for key in LAYOUT_KEYS if key in options})
    if own["metric"] is None:
        own["metric"] = options.pop("metrics", None)
    given = {key: value for key, value in own.items() if value is not None}
    checked = check_parameters(name, given, ANALYSES.get(name).function)
    chosen = select(cube, options.pop("where", None))
    for key in options:
        _check_is_axis(chosen, key, [*own, *LAYOUT_KEYS])
    chosen = select(chosen, options)
    cells = Cells(chosen, checked.pop("metric", ()), layout.labels)
    return _show(build(cells, **checked), ax, layout)


def _check_is_axis(cube: xr.Dataset, key: str, parameters: Sequence[str]) -> None:
    """Any other keyword is taken for a filter, so a mistyped parameter would be called an unknown axis."""
    try:
        find_axis(cube, key, also=["realization"])
    except PcsbenchError as error:
        nearest = difflib.get_close_matches(key, parameters, n=1, cutoff=0.75)
        raise PcsbenchError(f"{error}. Or did you mean {nearest[0]!r}?" if nearest else str(error)) from None


def _show(chart: Chart, ax: Any, layout: Layout) -> Any:
    if not chart.panels:
        raise PcsbenchError(f"there is nothing to draw. {chart.remarks or chart.needs}")
    if chart.remarks:
        logging.getLogger("pcsbench").warning(chart.remarks)
    if ax is None:
        return draw_figure(as_figure(chart, layout))
    return draw_on(chart, ax, layout)
