"""Do the job of the schedule page, and make its answers: the schedule, and the error against the number of points."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from bokeh.models import ColumnDataSource, Span
from bokeh.plotting import figure

from pcsbench import advice, report
from pcsbench.explore import _pictures
from pcsbench.explore._canvas import BLUE, GREEN, GREY, canvas, hover
from pcsbench.explore._html import piece
from pcsbench.explore._job import Job
from pcsbench.explore._panel import Answer, csv_file, list_files, pdf_file
from pcsbench.explore._script import Call, Name, script
from pcsbench.schedules import Schedule

Progress = Callable[[int, int, float | None], None]

_AROUND = (0.5, 0.75, 1, 1.5, 2)  # times the schedule's count, for the curve
_LINES = {  # by the column that each draws
    "expected_error": ("quick design", BLUE, "solid"),
    "poisson_gap": ("Poisson-gap", GREEN, "dashed"),
    "truncated": ("truncation", GREY, "dotted"),
}


@dataclass(frozen=True)
class Result:
    """A design, or a list that was judged. A design that had to find its count has the `curve` already."""

    job: Job
    title: str
    text: str
    schedule: Schedule
    verdict: advice.Verdict
    curve: advice.Curve | None = None


def carry_out(job: Job, progress: Progress) -> Result:
    found = _run(job.calls["result"], job, progress)
    if job.listed is None:
        count = len(found.schedule.points)
        return Result(job, f"A design of {count:,} points", found.text, found.schedule, found.verdict, found.curve)
    advised = "keep" if found.keep else "replace"
    return Result(job, f"The verdict: {advised} this list", found.text, job.listed, found)


def schedule_answer(result: Result) -> Answer:
    experiment = result.job.experiment
    schedule = result.schedule
    dwells = [1 / width for width in advice.sweep_widths(experiment.sw, len(schedule.grid))]
    charts = [
        _pictures.envelope_chart(schedule.mask, experiment.envelope(schedule.grid), dwells),
        _pictures.psf_chart(schedule.mask),
    ]
    format = None if schedule.components.all() else "partial"
    notes = advice.spectrometer_notes(schedule, experiment=experiment, format=format)
    if not advice.measuring_times(schedule, experiment):
        notes.append("for the measuring time, give the scans and the recycle delay")

    picture = Call("plot_schedule", Name("schedule"))
    variables: dict[str, object] = dict(result.job.calls)
    variables.setdefault("schedule", Name("result.schedule"))
    return Answer(
        title=result.title,
        above=piece("paragraphs", [result.text], "lead") + piece("paragraphs", schedule.notes, "faint"),
        charts=charts,
        below=piece("listing", "At the console", notes),
        files=[*list_files(schedule), pdf_file("schedule", lambda: picture.run(schedule=schedule))],
        code=script(variables | {"figure": picture}),
    )


def curve_answer(result: Result, progress: Progress) -> Answer:
    job = result.job
    count = math.ceil(result.schedule.components.sum() / result.schedule.components.shape[1])
    if result.curve is None:
        counts = sorted({min(max(round(share * count), 2), math.prod(job.grid)) for share in _AROUND})
        call = Call("points_needed", Name("experiment"), job.grid, counts=counts, **job.options)
        curve = _run(call, job, progress)
        code = script({"experiment": job.calls["experiment"], "curve": call})
        note = "Each point is a quick search, so a full design tends to do somewhat better."
    else:
        curve = result.curve
        code = script({**job.calls, "curve": Name("result.curve")})
        note = str(curve)
    frame = _curve_frame(curve, job)
    chart = _curve_chart(frame, count, result)
    if result.curve is not None:
        chart.add_layout(Span(location=curve.tolerance, dimension="width", line_color=GREY))
    return Answer(
        title="The error against the number of points",
        charts=[chart],
        below=piece("paragraphs", [note], "faint"),
        files=[csv_file("errors", lambda: frame)],
        code=code,
    )


def _run(call: Call, job: Job, progress: Progress) -> Any:
    """In this process: the scheduler of any workers would be a port that asks for no token."""
    here = Call(call.function, *call.arguments, **call.options, workers=0, progress=progress)
    return here.run(experiment=job.experiment, schedule=job.listed)


def _curve_frame(curve: advice.Curve, job: Job) -> pd.DataFrame:
    rows = []
    for count, verdict in curve.verdicts.items():
        errors = (verdict.expected_error, verdict.standard_error, verdict.poisson_gap.error, verdict.truncated.error)
        rows.append((count, *errors, job.experiment.measuring_time(count * 2 ** len(job.grid))))
    return pd.DataFrame(
        rows, columns=["points", "expected_error", "standard_error", "poisson_gap", "truncated", "seconds"]
    )


def _curve_chart(frame: pd.DataFrame, count: int, result: Result) -> figure:
    chart = canvas("", "points", "expected error", height=280)
    chart.y_range.start = 0
    source = ColumnDataSource({name: frame[name].to_numpy(float) for name in ("points", *_LINES)})
    lines = [("points", "points")]
    for column, (title, colour, dash) in _LINES.items():
        source.add(list(map(report.show, frame[column])), f"{column}_shown")
        chart.line("points", column, source=source, color=colour, line_dash=dash, line_width=2, legend_label=title)
        lines.append((title, f"{column}_shown"))
    if frame["seconds"].notna().all():
        source.add(list(map(advice.duration_text, frame["seconds"])), "time")
        lines.append(("measuring time", "time"))
    hover(chart, [chart.scatter("points", "expected_error", source=source, size=7, color=BLUE)], lines, mode="vline")
    own = {"marker": "star", "size": 16, "color": "black", "legend_label": "this schedule"}
    chart.scatter([count], [result.verdict.expected_error], **own)
    chart.legend[0].update(
        location="top_right", background_fill_alpha=0.6, border_line_color=None, label_text_font_size="11px", spacing=0
    )
    return chart
