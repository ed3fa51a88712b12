"""What a cube holds, and how far it has got."""

import textwrap
from collections.abc import Mapping, Sequence

from markupsafe import Markup

from pcsbench import report, spec, sweep
from pcsbench._axes import label_text
from pcsbench.explore._html import piece
from pcsbench.explore._source import Snapshot

_MOST_VALUES = 16
_MOST_MESSAGES = 3
_LONGEST = 400  # characters


def holdings(snapshot: Snapshot) -> Markup:
    contents = spec.describe(snapshot.cube)
    axes = {}
    for axis, values in contents.axes.items():
        axes[report.axis_title(axis)] = _listed([label_text(value) for value in values])

    parameters = {}
    for each in contents.definitions:
        settings = [f"{name}={label_text(value)}" for name, value in each.parameters.items()]
        if each.plugin is not None:
            settings.insert(0, "a plug-in")
        if settings:
            parameters[f"{each.kind} {each.label}"] = _short(", ".join(settings))

    metrics = [each.label for each in contents.definitions if each.kind == "metric"]
    runs = [str(run["started"])[:16].replace("T", " ") for run in contents.runs]
    about = {"metrics": ", ".join(metrics), "seed": contents.seed, "dimensions": contents.dimensions}
    if runs:
        about["first run"] = runs[0]
    if len(runs) > 1:
        about[f"last of {len(runs)} runs"] = runs[-1]

    parts = [
        piece("heading", contents.name),
        piece("paragraphs", [str(snapshot.path), *contents.notes, *sweep.shard_notes(contents.runs)], "faint"),
        _progress(snapshot),
        piece("listing", "Failures", _counted(snapshot.failures, "realization(s)"), "problem"),
        piece("listing", "Not applicable", _counted(snapshot.obstacles, "cell(s)")),
        piece("facts", axes | about),
        piece("folded", "Parameters", piece("facts", parameters)) if parameters else "",
    ]
    return Markup().join(parts)


def _progress(snapshot: Snapshot) -> Markup:
    done, pending, failed = (int(snapshot.status[state].sum()) for state in ("done", "pending", "failed"))
    asked = done + pending + failed
    text = f"{done:,} of {asked:,} realizations done"
    if failed:
        text += f", {failed:,} failed"
    if not pending:
        return piece("paragraphs", [text])
    return piece("progress", done + failed, asked, f"{text}. This page follows the cube as it fills.")


def _counted(messages: Mapping[str, int], what: str) -> list[str]:
    lines = [f"{count:,} {what}: {_short(message)}" for message, count in messages.items()]
    if len(lines) > _MOST_MESSAGES:
        lines[_MOST_MESSAGES:] = [f"and {len(lines) - _MOST_MESSAGES:,} more; `pcsbench status --all` lists them"]
    return lines


def _listed(texts: Sequence[str]) -> str:
    if len(texts) > _MOST_VALUES:
        return f"{', '.join(texts[:3])}, …, {texts[-1]} ({len(texts):,} values)"
    return ", ".join(texts)


def _short(text: str) -> str:
    return textwrap.shorten(text, _LONGEST, placeholder=" …")
