"""The page of schedules: describe an experiment, and get a design or a verdict."""

import contextlib
import threading
import time
from collections.abc import Callable

from bokeh.models import Button, RadioButtonGroup

from pcsbench import advice
from pcsbench._errors import PcsbenchError
from pcsbench._interrupts import Abandoned, check_wanted, wanted_until
from pcsbench._registry import ParameterError
from pcsbench.explore import _advice, _job
from pcsbench.explore._form import Form
from pcsbench.explore._html import piece
from pcsbench.explore._job import Job
from pcsbench.explore._panel import Answer, Panel, fill, side_by_side, stack
from pcsbench.explore._visit import Upload, Visit, explain

_TASKS = {"design": "Design a schedule", "verdict": "Judge my list"}
_STARTS = {"design": "Design", "verdict": "Judge"}
_HINTS = {
    "design": "Give points, a share or a measuring time, or nothing for the fewest points with an error within the "
    "tolerance. An effort of 0.1 gives a quick look.",
    "verdict": "A nuslist, a sampling.sch or a list in any other format that pcsbench reads.",
}
_USUAL = {"amount": "25%"}
_PROGRESS_SECONDS = 0.25
_FILES_HINT = "Bruker's acqus, acqu2s and acqu3s, or Varian's procpar. They fill in the form, or you can type it."
_WELCOME = (
    "The schedule will appear here: its points over the signal's envelope, its point-spread function, the measuring "
    "time, what to type at the console, and the error against the number of points."
)


class SchedulePage:
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._form = Form(visit, self._check)
        self._listed: dict[str, bytes] = {}
        self._cancelled: threading.Event | None = None  # while a job runs
        self._answered: object = None  # what the form held for the result that is shown

        self._tabs = visit.styled(RadioButtonGroup(labels=list(_TASKS.values()), active=0, css_classes=["tabs"]))
        self._tabs.sizing_mode = "stretch_width"
        self._start = visit.styled(Button(button_type="primary", width=90, height=28))
        self._cancel = visit.styled(Button(label="Cancel", height=28, visible=False))
        self._start.on_click(self._begin)
        self._cancel.on_click(self._give_up)
        self._understood = visit.text(visible=False)
        self._progress = visit.text(visible=False)
        self._outdated = visit.text(piece("problem", "The form has changed since this result."), visible=False)
        self._schedule = Panel(visit)
        self._curve = Panel(visit)
        self._curve.show(Answer())
        self._schedule.show(Answer(above=piece("paragraphs", [_WELCOME], "faint")))
        self._lay_out()

        query = {name: values[0] for name, values in visit.query.items()}
        self._form.fill(query or _USUAL)
        self._form.remark("files", [_FILES_HINT])
        self._tabs.active = int(query.get("task") == "verdict")
        self._tabs.on_change("active", lambda _, __, ___: self._check())
        self._check()

    def _lay_out(self) -> None:
        """Whatever may change its height stands below the button, which must not move from under a click."""
        form = self._form
        experiment = form.experiment(self._take_parameters)
        design = [
            form.text("amount", "How much to sample", "64, 25% or 8h", 165),
            form.text("tolerance", "Tolerance", "0.25", 80),
            form.text("effort", "Effort", "1", 60),
        ]
        verdict = [
            form.upload("list", "The list", self._take_list, multiple=False),
            form.choice("base", "Its first index", {"": "detect it", "0": "0", "1": "1"}, 110),
        ]
        seed = form.text("seed", "Seed", "0", 60)
        partial = form.switch("partial", "Take partial components, in the same measuring time")
        hints = {task: form.hint(text) for task, text in _HINTS.items()}
        self._options = {
            "design": [*(field.widget for field in design), partial.widget, hints["design"]],
            "verdict": [*(field.widget for field in verdict), hints["verdict"]],
        }
        fields = [*design, *verdict, seed]
        task = stack(
            self._tabs,
            side_by_side(*(field.widget for field in fields), self._start, self._cancel),
            *(field.message for field in fields),
            *hints.values(),
            partial.widget,
            self._understood,
            self._progress,
        )
        result = stack(self._outdated, self._schedule.layout, self._curve.layout, gap=14)
        self._visit.lay_out("schedules", {"form": experiment, "task": task, "result": result})

    @property
    def _task(self) -> str:
        return list(_TASKS)[self._tabs.active or 0]

    @property
    def _asked(self) -> object:
        return self._task, self._form.texts, self._listed

    def _take_parameters(self, upload: Upload) -> None:
        try:
            if isinstance(upload, PcsbenchError):
                raise upload
            texts, notes = _job.from_parameter_files(upload)
        except Exception as error:
            self._form.complain("files", explain(error))
            return
        self._form.fill(texts)
        read = f"Read {', '.join(upload)}. Such files do not hold T2 or the peaks, so add those."
        self._form.remark("files", [read, *notes])
        self._check()

    def _take_list(self, upload: Upload) -> None:
        self._listed = {} if isinstance(upload, PcsbenchError) else upload
        self._check()
        if isinstance(upload, PcsbenchError):
            self._form.complain("list", str(upload))

    def _check(self, *, to_start: bool = False) -> Job | None:
        """Say how the form is understood, or what is wrong with it. What it lacks is wrong only `to_start`."""
        texts = self._form.texts
        for task, options in self._options.items():
            for option in options:
                option.visible = task == self._task
        self._start.label = _STARTS[self._task]
        self._visit.set_query({name: [text] for name, text in ({"task": self._task} | texts).items()})
        self._outdated.visible = self._answered not in (None, self._asked)
        self._form.forgive()
        self._form.remark("list", [f"Chosen: {name}" for name in self._listed if self._task == "verdict"])
        self._understood.visible = False
        if self._cancelled is None:
            self._progress.visible = False
        try:
            if self._task == "design" and ("grid" in texts or to_start):
                job = _job.design_job(texts)
            elif self._task == "verdict" and (self._listed or to_start):
                job = _job.verdict_job(texts, self._listed)
            else:
                _job.read_experiment(texts)
                return None
        except Exception as error:
            if isinstance(error, ParameterError) and self._form.has(error.key):
                self._form.complain(error.key, str(error))
            else:
                fill(self._understood, piece("problem", explain(error)))
            return None
        if job.listed is not None:
            read = f"Read {len(job.listed.points):,} points from {', '.join(self._listed)}."
            self._form.remark("list", [read, *job.listed.notes])
        fill(self._understood, piece("listing", "Understood as", job.experiment.describe(job.grid).splitlines()))
        return job

    def _begin(self) -> None:
        if self._cancelled is not None:
            return
        job = self._check(to_start=True)
        if job is None:
            fill(self._progress, piece("problem", "Mend what is marked in red first."))
            return
        self._cancelled = threading.Event()
        self._cancel.visible = True
        fill(self._progress, piece("progress", 0, 0, "Starting…"))
        threading.Thread(target=self._work, args=(job, self._asked, self._cancelled), daemon=True).start()

    def _give_up(self) -> None:
        if self._cancelled is not None:
            self._cancelled.set()
            fill(self._progress, piece("progress", 0, 0, "Cancelling…"))

    def _work(self, job: Job, asked: object, cancelled: threading.Event) -> None:
        """In a thread of its own, so that cubes can be explored meanwhile."""
        ending = piece("paragraphs", ["Cancelled."], "faint")
        with contextlib.suppress(Abandoned), wanted_until(cancelled), wanted_until(self._visit.ended):
            try:
                result = _advice.carry_out(job, self._reporter("Searching" if job.listed is None else "Judging"))
                schedule = _advice.schedule_answer(result)
                self._visit.soon(lambda: self._show(schedule, asked))
                curve = _advice.curve_answer(result, self._reporter("Trying other numbers of points"))
                self._visit.soon(lambda: self._curve.show(curve))
                ending = piece("problem", "")
            except Exception as error:
                ending = piece("problem", explain(error), "notice")

        def end() -> None:
            self._cancelled = None
            self._cancel.visible = False
            fill(self._progress, ending)

        self._visit.soon(end)

    def _show(self, answer: Answer, asked: object) -> None:
        self._answered = asked
        self._schedule.show(answer)
        self._curve.show(Answer())
        self._check()

    def _reporter(self, stage: str) -> Callable[[int, int, float | None], None]:
        last = 0.0

        def report(done: int, total: int, seconds_left: float | None) -> None:
            nonlocal last
            check_wanted()
            if time.monotonic() - last < _PROGRESS_SECONDS:
                return
            last = time.monotonic()
            text = f"{stage}: {done:,} of {total:,} traces reconstructed"
            if seconds_left is not None:
                text += f", about {advice.duration_text(max(round(seconds_left), 1))} left"
            self._visit.soon(lambda: fill(self._progress, piece("progress", done, total, text)))

        return report
