"""The realizations of one cell, and one of them made again."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import ColumnDataSource
from bokeh.plotting import figure

import pcsbench
from pcsbench import advice, report, sweep
from pcsbench._errors import PcsbenchError
from pcsbench.explore import _pictures
from pcsbench.explore._answers import opening
from pcsbench.explore._canvas import BLUE, Labels, Marks, canvas, hover
from pcsbench.explore._html import piece
from pcsbench.explore._panel import Answer, csv_file, list_files, pdf_file
from pcsbench.explore._script import Call, Name, script
from pcsbench.explore._source import Snapshot
from pcsbench.explore._view import RANKS, View, chosen_cell
from pcsbench.store import metric_names

_MOST_POINTS = 2000
_MOST_FAILURES = 3
_EXTREMES = 20  # of the best and of the worst, which are drawn however many a cell has


class Cell:
    """The chosen cell of a view."""

    def __init__(self, view: View, snapshot: Snapshot) -> None:
        view.check_kept()
        self._view = view
        self._snapshot = snapshot
        self._cube = snapshot.cube
        self._labels = chosen_cell(view, snapshot.cube)

    def overview(self, pick: Callable[[Labels], None]) -> Answer:
        """A point for each realization."""
        metric = self._view.metric
        count = pcsbench.means(self._cube, metric, where=self._labels)["count"].sum()
        step = max(math.ceil(count / _MOST_POINTS), 1)
        drawn = pcsbench.rows(self._cube.isel(realization=slice(None, None, step)), metric, where=self._labels)
        notes = ["Click a realization to see it."]
        if step > 1:
            extremes = [self._ranked(rank, _EXTREMES) for rank in RANKS]
            drawn = pd.concat([drawn, *extremes]).drop_duplicates("realization")
            notes.append(f"One in {step:,} is drawn, and the {_EXTREMES} best and worst. The CSV has them all.")
        failures = drawn.loc[drawn["status"] == "failed", "message"].unique()
        notes += [f"Some failed: {message}" for message in failures[:_MOST_FAILURES]]
        drawn = drawn[np.isfinite(drawn[metric].to_numpy(float))]
        marks = Marks(pick)
        charts = [self._scatter(drawn, marks)] if len(drawn) else []
        if not charts:
            notes[0] = f"No realization of this cell has a finite value of {metric}."

        table = Call("rows", Name("cube"), where=Name("cell"))
        return Answer(
            charts=charts,
            marks=marks,
            below=piece("paragraphs", notes, "faint"),
            files=[csv_file("realizations", lambda: table.run(cube=self._cube, cell=self._labels))],
            code=script({"cube": opening(self._snapshot), "cell": self._labels, "table": table}),
        )

    def chosen(self) -> dict[str, Any]:
        """The row of the chosen realization."""
        if self._view.realization in RANKS:
            found = self._ranked(self._view.realization, 1)
        else:
            found = pcsbench.rows(self._cube, where=self._labels, realization=int(self._view.realization))
        if found.empty:
            raise PcsbenchError(f"this cell has no realization {self._view.realization}; choose one that is drawn")
        return found.to_dict("records")[0]

    def realization(self, row: dict[str, Any]) -> Answer:
        """Its schedule, its PSF and any spectrum. Nothing that the cube names is run or opened for them."""
        number = int(row["realization"])
        names = metric_names(self._cube)
        scores = ", ".join(f"{name} {report.show(row[name])}" for name in names)
        sampler, mask = sweep.redraw_sampler(self._cube, number, self._labels, trusted=False)
        charts = [_pictures.schedule_chart(mask), _pictures.psf_chart(mask)]
        notes = ["The schedule was drawn again from its seed, and matches the stored checksum."]
        picture = Call("plot_schedule", Name("mask"))
        files = [pdf_file("schedule", lambda: picture.run(mask=mask))]
        variables = {
            "cube": opening(self._snapshot),
            "cell": self._labels,
            "mask": Name(f"pcsbench.redraw(cube, {number}, **cell)"),
            "figure": picture,
        }
        if sampler.is_indirect:
            schedule = pcsbench.Schedule.from_mask(mask)
            files = [*list_files(schedule), *files]
            if not mask[(0,) * (mask.ndim - 1)].any():
                notes.append(f"In this list {advice.NO_ORIGIN}.")
        else:
            sampling = f"scheme {sampler.scheme} with approach {sampler.approach}"
            notes.append(f"No spectrometer samples by {sampling}, so it has no list.")

        if any(self._cube[name].attrs["uses_signal"] for name in names):
            spectra = Call("spectra", Name("trial"))
            variables |= {"trial": Call("replay", Name("cube"), number, Name("cell")), "spectra": spectra}
            try:
                trial = sweep.replay(self._cube, number, self._labels, trusted=False)
                seen = report.spectrum_view(trial.recovery)
            except PcsbenchError as error:
                notes.append(f"No spectrum is shown: {error}.")
            else:
                charts += _pictures.spectrum_charts(seen)
                notes.append(
                    f"{seen.matched} peaks matched, {seen.lost.shape[1]} lost (○) and {seen.false.shape[1]} false (×)."
                )
                files.append(pdf_file("spectra", lambda: spectra.run(trial=trial), "PDF of the spectra"))
        return Answer(
            title=f"Realization {number}",
            above=piece("paragraphs", [scores, row["message"]]),
            charts=charts,
            below=piece("paragraphs", notes, "faint"),
            files=files,
            code=script(variables),
        )

    def _ranked(self, rank: str, count: int) -> pd.DataFrame:
        return pcsbench.best(self._cube, self._view.metric, count, worst=rank == "worst", where=self._labels)

    def _scatter(self, drawn: pd.DataFrame, marks: Marks) -> figure:
        metric = self._view.metric
        numbers = drawn["realization"].tolist()
        data = {"x": numbers, "y": drawn[metric].to_numpy(float), "shown": list(map(report.show, drawn[metric]))}
        source = ColumnDataSource(data)
        chart = canvas("", "realization", metric, height=220)
        chart.xaxis.ticker.min_interval = 1
        size = 8 if len(numbers) < 300 else 4
        points = chart.scatter("x", "y", source=source, size=size, color=BLUE, fill_alpha=0.6, hit_dilation=1.5)
        hover(chart, [points], [("realization", "x"), (metric, "shown")])
        marks.add(chart, points, [{"realization": str(number)} for number in numbers])
        return chart
