import io
import itertools
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import sweeps
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import pcsbench
from pcsbench import analysis, report
from pcsbench.report._distributions import kernel_density
from pcsbench.report._looks import method_looks
from pcsbench.report._saving import save_figures
from pcsbench.sweep import replay

LONG = "an exponential schedule with a very long and wordy description of its own, number"


@pytest.fixture(scope="module")
def cube():
    return sweeps.run(sweeps.spec(["nus", "pcs", "rpd"], [6, 8, 12, 16], 0.25, name="3D", realizations=12), None)


@pytest.fixture(scope="module")
def flat():
    described = sweeps.spec(["pcs", "nus"], [16, 32, 64], 0.5, name="2D", dimensions=2, realizations=12)
    return sweeps.run(described, None)


@pytest.fixture(scope="module")
def wordy():
    methods = [{"name": "exponential", "rate": rate, "label": f"{LONG} {rate}"} for rate in (1, 2, 3)]
    methods.append({"name": "nus", "label": "_cost $5 to $6"})
    return sweeps.run(sweeps.spec(methods, [16, 24, 32], dimensions=2, realizations=3, metrics="psr"), None)


def legend_texts(figure):
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    return [text.get_text() for legend in legends for text in legend.get_texts()]


def test_a_plot_shows_the_means_and_intervals_of_the_frame(cube):
    (axes,) = report.plot(cube, "coherence", where="size>=8").axes
    assert [bars.get_label() for bars in axes.containers] == ["NUS", "PCS", "RPD"]
    for bars, method in zip(axes.containers, ["nus", "pcs", "rpd"], strict=True):
        frame = analysis.means(cube, "coherence", method=method, size=">=8")
        np.testing.assert_allclose(bars[0].get_xydata().astype(float), frame[["grid_size", "mean"]])
        np.testing.assert_allclose(np.array(bars[2][0].get_segments())[..., 1], frame[["low", "high"]])


def test_a_heat_map_holds_the_means(cube):
    image = report.heatmap(cube, "psr", over="size", along="method").axes[0].images[0]
    np.testing.assert_allclose(image.get_array(), cube["psr"].mean("realization").squeeze())


def test_a_histogram_and_a_qq_plot_hold_the_values(cube):
    nus, pcs = (pcsbench.select(cube, method=name, size=8)["psr"].values.ravel() for name in ("nus", "pcs"))
    heights, edges, _ = report.histogram(cube, "psr", size=8).axes[1].patches[0].get_data()
    np.testing.assert_allclose(heights, np.histogram(pcs, edges, density=True)[0])
    points = report.qq(cube, "psr", size=8).axes[0].lines[0].get_xydata()
    np.testing.assert_allclose(points.T, [np.sort(nus), np.sort(pcs)])


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(2, 50))
def test_the_kernel_density_is_scipys(seed, count):
    values = np.random.default_rng(seed).gumbel(size=count)
    x = np.linspace(-2, 4, 7)
    np.testing.assert_allclose(kernel_density(values, x), stats.gaussian_kde(values)(x), atol=1e-12)


def test_the_scaling_figure_shows_the_fit_of_the_table(cube):
    figure = report.plot_scaling(cube, "coherence", min_draws=40)
    lines = [line for line in figure.axes[0].lines if "γ" in line.get_label()]
    fits = analysis.scaling(cube, "coherence", min_draws=40)
    for line, fit in zip(lines, fits.itertuples(), strict=True):
        x, y = line.get_data()
        assert x.tolist() == [8, 16]
        np.testing.assert_allclose(y, fit.prefactor * x**-fit.exponent)
        assert line.get_label().startswith(f"{fit.sampling_method.upper()}: γ = {fit.exponent:.2f} ±")
    assert "Pale points" in figure.caption


def test_the_laws_are_drawn_against_the_points_of_the_grid(cube):
    (axes,) = report.plot_scaling(cube, "coherence", method="nus", laws=True).axes
    assert axes.get_xlabel() == "grid points M"
    assert axes.containers[0][0].get_xdata().tolist() == [36, 64, 144, 256]
    (fit,) = analysis.scaling(cube, "coherence", method="nus").itertuples()
    assert axes.lines[-2].get_ydata()[0] == pytest.approx(fit.beta_power)


@pytest.mark.parametrize("name", ["plot", "heatmap", "histogram", "qq", "scaling"])
def test_a_report_holds_the_figure_that_the_function_gives(cube, name):
    options = {"metric": "psr", "width": "1 column", "ylabel": "$R$", "where": {"method": ["nus", "pcs"]}}
    if name in ("histogram", "qq"):
        options["where"]["size"] = 8
    blocks = report.run_analyses(cube, {"name": name, **options})
    (block,) = (block for block in blocks if isinstance(block, report.Figure))
    of_report = io.BytesIO()
    report.save_figure(block, of_report)
    with report.house_style():
        figure = getattr(report, "plot_scaling" if name == "scaling" else name)(cube, **options)
        assert figure._repr_png_() == of_report.getvalue()
    assert figure.get_figwidth() * 25.4 == pytest.approx(85)


def test_figures_go_onto_the_given_axes_and_nowhere_else(cube):
    figure = Figure()
    every = figure.subplots(2, 4).ravel()
    assert report.plot(cube, ax=every[:2], xlim=(5, 20), title=["first", "second"]) is figure
    assert report.plot_scaling(cube, "psr", ax=every[2]) is figure
    assert report.histogram(cube, "psr", method="nus", size=8, ax=every[3]) is figure
    assert report.qq(cube, "psr", method=["nus", "pcs"], size=8, ax=every[4]) is figure
    assert report.plot_schedule(pcsbench.draw("nus", 32, 0.25), ax=every[5:7]) is figure
    assert [axes.has_data() for axes in figure.axes] == [True] * 7 + [False]
    assert (every[1].get_title(), every[1].get_xlim()) == ("second", (5, 20))
    assert not figure.legends
    assert figure.get_layout_engine() is None


def test_a_figure_obeys_the_callers_settings_and_changes_none(cube):
    own = {"font.size": 14, "lines.linewidth": 3, "figure.figsize": (5, 2.5), "axes.spines.top": False}
    with matplotlib.rc_context(own | {"axes.prop_cycle": matplotlib.cycler(color=["red", "green"])}):
        before = dict(dict.items(matplotlib.rcParams))
        figure = report.plot(cube, "psr")
        assert dict(dict.items(matplotlib.rcParams)) == before
    (axes,) = figure.axes
    assert figure.get_size_inches().tolist() == [5, 2.5]
    assert axes.xaxis.label.get_size() == 14
    assert not axes.spines["top"].get_visible()
    assert [(bars[0].get_color(), bars[0].get_linewidth()) for bars in axes.containers[:2]] == [
        ("red", 3),
        ("green", 3),
    ]


def test_a_figure_needs_no_pyplot():
    code = (
        "import sys, pcsbench.report; figure = pcsbench.report.plot_schedule(pcsbench.draw('nus', 16, 0.5));"
        "assert figure._repr_png_()[1:4] == b'PNG' and 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_cubes_share_a_panel_and_a_method_keeps_its_look(cube, flat):
    figure = report.plot([cube, flat], "coherence", log=True)
    (axes,) = figure.axes
    lines = {bars.get_label(): bars[0] for bars in axes.containers}
    assert set(lines) == {"NUS, 3D", "PCS, 3D", "RPD, 3D", "NUS, 2D", "PCS, 2D"}
    np.testing.assert_allclose(
        lines["NUS, 2D"].get_ydata().tolist(), analysis.means(flat, "coherence", method="nus")["mean"]
    )
    alone = report.plot(flat, "psr", method="pcs").axes[0].containers[0][0]
    assert len({(line.get_color(), line.get_marker()) for line in (alone, lines["PCS, 2D"], lines["PCS, 3D"])}) == 1
    assert len({(line.get_marker(), line.get_fillstyle()) for line in lines.values()}) == 5
    assert len(legend_texts(report.plot_scaling({"two": cube, "one": flat}, "coherence"))) == 5
    assert report.qq([cube, flat], "psr", along="cube", method="nus", size=16).axes[0].get_ylabel() == "quantile of 2D"


@settings(max_examples=25)
@given(st.lists(st.text(min_size=1, max_size=6).filter(lambda label: "+" not in label), max_size=10, unique=True))
def test_methods_differ_in_grey_whatever_their_labels(labels):
    labels = {*labels, "nus", "pcs", "exponential", "exponential+pcs", "hyberts"}
    found = method_looks(labels)
    assert len({(look.marker, look.fill) for look in found.values()}) == len(labels)
    assert found == method_looks(sorted(labels, reverse=True))
    assert found["hyberts"] == method_looks(["hyberts"])["hyberts"]


def test_a_label_keeps_its_look_in_any_selection(wordy):
    for label, look in report.looks(wordy, "method").items():
        assert report.looks(pcsbench.select(wordy, method=label), "method") == {label: look}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("plot", {"width": 60}),
        ("plot", {"over": "method"}),
        ("plot_scaling", {}),
        ("heatmap", {}),
        ("qq", {"size": 16}),
    ],
)
def test_long_labels_stay_on_the_page(wordy, name, options):
    with report.house_style():
        figure = getattr(report, name)(wordy, **options)
        figure.draw_without_rendering()
        drawn = figure.get_tightbbox()
    assert min(drawn.x0, drawn.y0) >= -0.01
    assert drawn.x1 <= figure.get_figwidth() + 0.01
    assert drawn.y1 <= figure.get_figheight() + 0.01
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    assert min(min(axes.bbox.size) for axes in panels) / figure.dpi > 0.7
    for legend, axes in itertools.product(figure.legends, panels):
        assert not legend.get_window_extent().overlaps(axes.get_tightbbox())


def test_a_label_stays_text_and_the_callers_words_replace_it(wordy):
    words = {f"{LONG} 1": "$r = 1$", "psr": "PSR", "size": "points"}
    figure = report.plot(wordy, labels=words, width=400)
    assert [text.strip() for text in legend_texts(figure)][::3] == ["$r = 1$", r"_cost \$5 to \$6"]
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("points", "PSR")
    assert not legend_texts(report.plot(wordy, legend=False))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 2}, "write `1 column`, `2 columns`, or a length"),
        ({"width": "wide"}, "width cannot be 'wide'"),
        ({"xlim": 3}, "give two ends"),
        ({"ylim": (0, 1), "log": True}, "reaches zero on a logarithmic axis"),
        ({"title": ["a", "b", "c"]}, "3 texts for 2 panel"),
        ({"xlabel": r"$\nonsense$"}, "cannot set the formula"),
        ({"over": "size", "along": "size"}, "choose two axes"),
        ({"ax": Figure().add_subplot()}, "2 panel.*ax holds 1"),
        ({"ax": Figure()}, "must be matplotlib axes"),
        ({"ax": Figure().subplots(2), "width": 85}, "have their size"),
        ({"widht": 85}, "did you mean 'width'"),
        ({"metrics": "psf"}, "did you mean 'psr'"),
        ({"metric": "psf"}, "did you mean 'psr'"),
    ],
)
def test_a_bad_option_is_named_with_its_remedy(cube, options, message):
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        report.plot(cube, **options)


def test_a_figure_that_would_be_empty_says_why(cube):
    with pytest.raises(pcsbench.PcsbenchError, match="three grid sizes"):
        report.plot_scaling(cube, size=[6, 8])
    with pytest.raises(pcsbench.PcsbenchError, match="No two cells along sampling_method"):
        report.qq(cube, method="nus")
    with pytest.raises(pcsbench.PcsbenchError, match="the sweep has no signal"):
        report.spectra(cube)
    with pytest.raises(pcsbench.PcsbenchError, match="read the file first"):
        report.plot_schedule("nuslist")


def test_spectra_show_a_cube_or_one_of_its_realizations():
    cube = sweeps.run(sweeps.spec("nus", 32, dimensions=2, signal="peaks", metrics="residual", realizations=3), None)
    residuals = np.sort(cube["residual"].values.ravel())
    titles = [axes.get_title("left") for axes in report.spectra(cube).axes[1:]]
    assert [re.search(r"residual (\S+)", title)[1] for title in titles] == [f"{each:.3g}" for each in residuals]
    trial = replay(cube, 1, {})
    np.testing.assert_allclose(report.spectra(trial).axes[1].lines[0].get_ydata(), trial.recovery.absorption[0])


def test_a_spec_sizes_its_figures_and_a_mistake_has_its_line(cli):
    lines = ["realizations: 3", "sweep: {method: [nus, pcs], size: [6, 8], coverage: 50%}", "analyses:"]
    lines.append("  - {name: plot, width: 2 columns, height: 50mm, ylim: [0, null], labels: {nus: full, 6: small}}")
    Path("sweep.yaml").write_text("\n".join(lines))
    cli("run", "sweep.yaml", "--out", "cube.zarr", "--workers", 0)
    cli("report", "cube.zarr")
    box = re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+) \]", Path("cube-report/figures/1-means.pdf").read_bytes())
    assert [float(points) * 25.4 / 72 for points in box.groups()] == pytest.approx([180, 50])
    Path("sweep.yaml").write_text("\n".join([*lines, "  - {name: qq, width: 3 columns}"]))
    assert re.search(r"sweep.yaml:5: .*width cannot be", cli("run", "sweep.yaml", "--dry-run", code=2).err)


def test_a_report_takes_names_and_several_cubes(cube, flat):
    page = pcsbench.write_report({"two": cube, "one": flat}, "out", ["scaling", {"name": "summary"}]).read_text()
    assert {path.name for path in Path("out").glob("*/[12]-*.[pc][ds]?")} == {
        *("1-scaling.pdf", "1-scaling.csv", "2-summary.csv")
    }
    assert "<td>one</td>" in page and "Realizations: 216 done" in page
    assert "Summary" in pcsbench.write_report(cube, "out", "summary").read_text()
    for analyses in ([3], [{"metric": "psr"}], 3):
        with pytest.raises(pcsbench.PcsbenchError, match="names no analysis"):
            pcsbench.write_report(cube, "out", analyses)


def test_several_processes_save_the_same_files_and_report_a_failure():
    def line(height):
        return report.Figure(f"{height}", "", lambda figure: figure.add_subplot().plot([0, 1 / height]), (2, 2))

    for processes in (1, 3):
        save_figures([line(2), line(3), line(4)], Path(f"{processes}"), processes)
    assert len(list(Path("1").iterdir())) == 6
    assert all(path.read_bytes() == Path("3", path.name).read_bytes() for path in Path("1").iterdir())
    with pytest.raises(ZeroDivisionError):
        save_figures([line(2), line(0)], Path("failed"), 2)


def test_a_reconstruction_that_differs_from_the_stored_one_is_not_drawn():
    cube = sweeps.run(sweeps.spec("nus", 32, dimensions=2, signal="peaks", metrics="residual", realizations=1), None)
    cube["residual"].values[...] += 0.01
    with pytest.raises(pcsbench.PcsbenchError, match=r"cannot be made again.*residual"):
        report.spectra(cube)
    assert "No spectra are shown" in pcsbench.write_report(cube, "out", "spectra").read_text()


def test_a_report_opens_with_the_notes_on_its_cube(cli):
    sweeps.write(sweeps.spec("nus", 6, metrics="psr"))
    cli("run", "sweep.yaml", "--out", "cube.zarr", "--workers", 0, "--shard", "1/2")
    page = pcsbench.write_report(pcsbench.open_results("cube.zarr"), "out", "summary").read_text()
    assert page.index("Note on the cube small: it holds only shard 1/2") < page.index('id="section-0"')
