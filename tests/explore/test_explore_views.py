"""What the page shows for a view or a form, held against the functions that it claims to call. No browser is needed."""

import io
from pathlib import Path
from urllib.parse import parse_qs, urlencode

import console_files
import numpy as np
import pandas as pd
import pytest
import sweeps
from hypothesis import given
from hypothesis import strategies as st

import pcsbench
from pcsbench._registry import ParameterError

pytest.importorskip("bokeh")

from pcsbench.explore import _job
from pcsbench.explore._answers import Selection
from pcsbench.explore._holdings import holdings
from pcsbench.explore._realizations import Cell
from pcsbench.explore._source import Snapshot, Source, open_sources
from pcsbench.explore._view import KINDS, ROLES, TABS, labels, read_view, varying_axes


@pytest.fixture(scope="module")
def snapshot(tmp_path_factory):
    """The rate has no bearing on nus."""
    store = tmp_path_factory.mktemp("views") / "cube.zarr"
    sweeps.run(sweeps.spec(("nus", "exponential"), (6, 9, 12), (0.25, 0.5), {"method.rate": [1, 3]}), store)
    return Snapshot(store)


def view_of(snapshot, address=""):
    view, complaints = read_view(parse_qs(address, keep_blank_values=True), "cube.zarr", snapshot.cube)
    assert not complaints
    return view


def selection(snapshot, address=""):
    return Selection(view_of(snapshot, address), snapshot, print)


def realization(snapshot, address=""):
    cell = Cell(view_of(snapshot, address), snapshot)
    return cell.realization(cell.chosen())


def made_by(answer):
    """The variables that the printed lines leave."""
    variables = {}
    exec(answer.code, variables)
    return variables


def files_of(answer):
    return {file.name: file.make for file in answer.files}


def drawn(chart, column):
    return [each.data_source.data for each in chart.renderers if column in each.data_source.data][-1]


def test_it_opens_on_a_line_for_each_method_and_pools_nothing(snapshot):
    view = view_of(snapshot)
    assert (view.across, view.lines, view.panels) == ("grid_size", "sampling_method", "coverage")
    assert view.where == {"method_rate": ("1",)}


@given(data=st.data())
def test_after_any_changes_the_address_restores_the_view(snapshot, data):
    axes = varying_axes(snapshot.cube)
    view = view_of(snapshot)
    for _ in range(4):
        axis = data.draw(st.sampled_from(axes))
        texts = st.sampled_from(list(labels(snapshot.cube, axis)))
        changes = [
            view.with_role(data.draw(st.sampled_from(ROLES)), data.draw(st.sampled_from(["", *axes]))),
            view.with_kind(data.draw(st.sampled_from(list(KINDS)))),
            view.with_kept(axis, data.draw(st.lists(texts, unique=True))),
            view.with_cell({axis: data.draw(texts)}),
        ]
        view = view_of(snapshot, urlencode(data.draw(st.sampled_from(changes)).to_query(), doseq=True))
        assert view_of(snapshot, urlencode(view.to_query(), doseq=True)) == view
        assert view.across
        assert len(set(view.shown_axes)) == len(view.shown_axes)
        assert all(len(view.where[axis]) == 1 for axis in axes if axis not in view.shown_axes)


def test_what_the_cube_lacks_is_named_and_replaced(snapshot):
    query = {"metric": ["coherense"], "where.grid_size": ["7"], "realization": ["-1"]}
    view, complaints = read_view(query, "cube.zarr", snapshot.cube)
    assert view == view_of(snapshot)
    assert len(complaints) == 3
    assert "did you mean 'coherence'" in " ".join(complaints)


@pytest.mark.parametrize("part", [*KINDS, *(tab for tab in TABS if tab != "cell")])
def test_the_printed_lines_make_the_csv_again(snapshot, part):
    address = "metric=psr&where.coverage=0.5&where.method_rate=3&log=y"
    if part in KINDS:
        answer = selection(snapshot, f"{address}&kind={part}").plot()
    else:
        answer = selection(snapshot, f"{address}&tab={part}").details()
    made = made_by(answer)
    table, *figures = answer.files
    saved = pd.read_csv(io.BytesIO(table.make()))
    assert list(saved.columns) == list(made["table"].columns)
    assert set(saved["coverage"]) == {0.5}
    numbers = made["table"].select_dtypes("number")
    np.testing.assert_allclose(saved[numbers.columns], numbers, rtol=1e-12)
    assert bool(figures) == ("figure" in made) == bool(answer.charts)
    assert all(figure.make().startswith(b"%PDF") for figure in figures)


@pytest.mark.parametrize("kind", ["means", "heatmap"])
def test_a_chart_draws_the_means_of_the_stored_values_even_where_an_axis_has_no_bearing(snapshot, kind):
    address = f"kind={kind}&across=method_rate&panels=&where.grid_size=9&where.coverage=0.5"
    (chart,) = selection(snapshot, address).plot().charts
    data = drawn(chart, "mean")
    stored = pcsbench.open_results(snapshot.path)["coherence"].sel(grid_size=9, coverage=0.5).mean("realization")
    expected = {}
    for method, title in (("nus", "NUS"), ("exponential", "exponential")):
        for rate in (1, 3):
            expected[f"rate = {rate}, {title}"] = stored.sel(sampling_method=method, method_rate=rate).item()
    assert dict(zip(data["cell"], data["mean"], strict=True)) == pytest.approx(expected)
    assert set(data["count"]) == {"8"}


def test_a_realization_gives_the_list_that_export_writes(snapshot, cli):
    answer = realization(snapshot, "tab=cell&cell.sampling_method=exponential&cell.grid_size=9&where.method_rate=3")
    where = ["-w", "method=exponential", "-w", "size=9", "-w", "coverage=0.25", "-w", "rate=3"]
    exported = cli("export", snapshot.path, "--by", "coherence", *where).out
    assert files_of(answer)["nuslist"]().decode() == exported
    assert pcsbench.Schedule.from_mask(made_by(answer)["mask"]).to_text() == exported


def test_a_large_cell_is_thinned_but_keeps_its_best_and_worst(snapshot, monkeypatch):
    monkeypatch.setattr("pcsbench.explore._realizations._MOST_POINTS", 2)
    monkeypatch.setattr("pcsbench.explore._realizations._EXTREMES", 1)
    (chart,) = Cell(view_of(snapshot, "cell.grid_size=12"), snapshot).overview(print).charts
    values = pcsbench.select(snapshot.cube, method="nus", size=12, coverage=0.25, rate=1)["coherence"].values.ravel()
    data = drawn(chart, "x")
    assert dict(zip(data["x"], data["y"], strict=True)) == {
        k: values[k] for k in (0, 4, values.argmin(), values.argmax())
    }


def test_no_plugin_runs_for_a_realization_even_if_it_is_loaded():
    calls = []

    @pcsbench.register_solver("explore-watched")
    def watched(data, mask):
        calls.append(1)
        return data

    described = sweeps.spec("nus", 16, dimensions=2, realizations=2, metrics=["residual"])
    described |= {
        "signal": {"name": "peaks", "sparsity": 2, "traces": 2},
        "reconstruction": {"solver": "explore-watched"},
    }
    sweeps.run(described)
    assert calls
    calls.clear()
    answer = realization(open_sources(["cube.zarr"])["cube.zarr"].snapshot)
    assert not calls
    assert len(answer.charts) == 2
    assert "is a plug-in, which is not run here" in answer.below


def test_a_cube_with_nothing_done_says_so_and_is_opened_again_when_it_changes(tmp_path):
    sweeps.run(sweeps.spec())
    sweeps.overwrite("computed", ..., 0)
    sweeps.overwrite("status", ..., sweeps.PENDING)
    source = Source(tmp_path / "cube.zarr")
    empty = source.look_again()
    assert source.look_again() is empty
    assert "0 of 32 realizations done" in holdings(empty)
    for kind in KINDS:
        assert "No chosen cell has a finite value yet" in selection(empty, f"kind={kind}").plot().below
    sweeps.run(sweeps.spec())
    assert "32 of 32 realizations done" in holdings(source.look_again())


@pytest.mark.parametrize(
    ("field", "text", "option"),
    [
        ("grid", "12y", "--grid"),
        ("sw", "35ppm", "--sw"),
        ("t2", "40", "--t2"),
        ("peaks", "0", "--peaks"),
        ("amount", "500", "--count"),
        ("amount", "250%", "--coverage"),
        ("amount", "8h", "--time"),
        ("effort", "100.5", "--effort"),
    ],
)
def test_a_bad_field_gets_the_message_of_the_command_line(cli, field, text, option):
    with pytest.raises(ParameterError) as refused:
        _job.design_job({"grid": "64", "sw": "2000Hz", field: text})
    assert refused.value.key == field
    options = {"--grid": "64", "--sw": "2000Hz", option: text}
    assert str(refused.value) in cli("design", *(each for pair in options.items() for each in pair), code=2).err


def test_a_bad_list_is_named_as_the_user_knows_it():
    with pytest.raises(ParameterError, match=r"^my list:3") as refused:
        _job.verdict_job({"grid": "16"}, {"my list": b"0\n1\n99\n"})
    assert refused.value.key == "list"


def test_parameter_files_fill_the_form_with_the_experiment_of_their_folder():
    folder = console_files.varian(np.ones((16, 8), complex), sw1=2345.678, d1=1.5, nt=4)
    texts, _ = _job.from_parameter_files({"procpar": (folder / "procpar").read_bytes()})
    typed = _job.read_experiment({name: text for name, text in texts.items() if text}).run()
    read = pcsbench.Experiment.from_folder(folder)
    assert (typed.grid, typed.sw, typed.console) == (read.grid, read.sw, "varian") == ((8,), (2345.678,), "varian")
    assert typed.measuring_time(16) == pytest.approx(read.measuring_time(16))


@pytest.mark.parametrize("kind", KINDS)
def test_cells_that_no_spec_asked_for_give_a_note(kind):
    sweeps.run(sweeps.spec("nus", 6))
    sweeps.run(sweeps.spec("pcs", 9))
    chosen = selection(Snapshot(Path("cube.zarr")), f"kind={kind}&where.sampling_method=nus&where.grid_size=9")
    assert "No chosen cell has a finite value" in chosen.plot().below


def test_no_figure_is_offered_of_a_fit_that_could_not_be_made(snapshot):
    answer = selection(snapshot, "tab=scaling&where.grid_size=6&where.grid_size=9").details()
    assert list(files_of(answer)) == ["scaling.csv"]
    assert made_by(answer)["table"]["exponent"].isna().all()
