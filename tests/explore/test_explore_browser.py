"""Both halves of the page in Chromium. Each test also requires a clean console, and no request to another host."""

import os
import re
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import console_files
import numpy as np
import pandas as pd
import pytest
import sweeps

import pcsbench

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
if not os.environ.get("PCSBENCH_REQUIRE_BROWSER"):
    pytest.importorskip("bokeh")
    pytest.importorskip("playwright")
    if CHROMIUM is None:
        pytest.skip("there is no chromium to test the page in", allow_module_level=True)

from playwright.sync_api import expect, sync_playwright  # noqa: E402

from pcsbench.explore._transfers import MAX_UPLOAD  # noqa: E402

pytestmark = pytest.mark.xdist_group("browser")

PATIENCE = 120_000  # ms, for a busy machine that has to compile kernels
NASTY = "<img src=x onerror=alert(1)> $$x$$"
GROWING = sweeps.spec(("nus", {"name": "pcs", "label": NASTY}), 6, name=NASTY)

# Where a mark lies on the screen: the chart's view knows its scales.
PLACE = """([label, x, y]) => {
    const view = [...Bokeh.index.all_views()].find(v => v.frame && v.el.getAttribute("aria-label") == label)
    view.el.scrollIntoView({block: "center"})
    const box = view.el.getBoundingClientRect()
    return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]
}"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    sweeps.run(sweeps.spec(size=(6, 9, 12), coverage=(0.25, 0.5)), folder / "masks.zarr")
    spectra = sweeps.spec("nus", 32, (0.25, 0.5), dimensions=2, realizations=3, metrics=["residual"])
    sweeps.run(spectra | {"signal": {"name": "peaks", "sparsity": 4, "traces": 8}}, folder / "spectra.zarr")
    sweeps.run(GROWING, folder / "growing.zarr")
    return folder


@pytest.fixture(scope="module")
def explorer(folder):
    stores = [folder / f"{name}.zarr" for name in ("masks", "spectra", "growing")]
    before = sweeps.files(stores[0])
    with pcsbench.serve(*stores, browser=False, block=False) as running:
        yield running
    assert sweeps.files(stores[0]) == before


@pytest.fixture(scope="module")
def browser():
    assert CHROMIUM, "PCSBENCH_REQUIRE_BROWSER is set, but there is no chromium"
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=CHROMIUM, args=["--no-sandbox", "--disable-gpu"])
        context = launched.new_context(viewport={"width": 1280, "height": 850})
        context.set_default_timeout(PATIENCE)
        yield context
        launched.close()


@pytest.fixture
def page(browser, explorer, caplog):
    page = browser.new_page()
    page.errors = []
    addresses = []
    page.on("console", lambda message: page.errors.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("request", lambda request: addresses.append(request.url))
    page.on("websocket", lambda socket: addresses.append(socket.url))
    yield page
    page.close()
    assert page.errors == []
    assert {urlsplit(address).netloc for address in addresses} - {""} == {urlsplit(explorer.url).netloc}
    assert [record.getMessage() for record in caplog.get_records("call") if record.levelname == "ERROR"] == []


def chart(page, label):
    return page.get_by_role("img", name=label)


def point_at(page, label, x, y):
    chart(page, label).wait_for()
    page.wait_for_function("Bokeh.documents[0].is_idle")
    place = page.evaluate(PLACE, [chart(page, label).get_attribute("aria-label"), x, y])
    page.mouse.move(*place, steps=2)
    return place


def download(page, link):
    with page.expect_download() as started:
        link.click()
    return Path(started.value.path())


def type_into(page, label, text):
    page.get_by_label(label).fill(text)
    page.get_by_label(label).press("Enter")


def tab_to(page, target):
    for _ in range(60):
        if target.evaluate("element => element.getRootNode().activeElement == element"):
            return
        page.keyboard.press("Tab")
    raise AssertionError("Tab does not reach it")


def assert_fits(page, width):
    page.set_viewport_size({"width": width, "height": 850})
    page.wait_for_function("document.documentElement.scrollWidth <= innerWidth")


def test_from_the_first_plot_to_a_list_with_the_mouse(page, explorer, folder):
    cube = pcsbench.open_results(folder / "masks.zarr")
    cell = {"method": "pcs", "size": 9, "coverage": 0.25}
    values = pcsbench.select(cube, cell)["coherence"].values.ravel()
    page.goto(explorer.url)
    expect(page.locator("#holdings")).to_contain_text("96 of 96 realizations done")

    place = point_at(page, "δ = 0.25: coherence", 9, values.mean())
    (means,) = pcsbench.means(cube, "coherence", where=cell).itertuples()
    tooltip = rf"{values.mean():.4g}.*{means.low:.4g} to {means.high:.4g}.*count:\s*8"
    expect(page.locator(".bk-tooltip-content").filter(has_text="N = 9, PCS")).to_contain_text(re.compile(tooltip))
    page.mouse.click(*place)
    expect(page.get_by_role("heading", name=f"Realization {values.argmin()}")).to_be_visible()
    number = int(values.argmax())
    page.mouse.click(*point_at(page, "against realization", number, values.max()))
    expect(page.get_by_role("heading", name=f"Realization {number}")).to_be_visible()
    expect(chart(page, "PSF")).to_be_visible()
    listed = download(page, page.get_by_role("link", name="↓ List", exact=True)).read_text()
    assert listed == pcsbench.Schedule.from_mask(pcsbench.redraw(cube, number, **cell)).to_text("partial")

    page.get_by_role("button", name="Heat map").click()
    expect(chart(page, "δ = 0.5: method against grid size")).to_be_visible()
    page.reload()
    expect(chart(page, "δ = 0.5: method against grid size")).to_be_visible()
    expect(page.get_by_role("heading", name=f"Realization {number}")).to_be_visible()
    assert download(page, page.locator("#plot").get_by_role("link", name="PDF")).read_bytes().startswith(b"%PDF")
    assert_fits(page, 800)

    page.get_by_label("Cube", exact=True).select_option("spectra.zarr")
    expect(chart(page, "residual against coverage")).to_be_visible()
    page.get_by_role("button", name="Realizations").click()
    expect(chart(page, "True spectrum")).to_be_visible()
    expect(chart(page, "Reconstructed")).to_be_visible()
    assert download(page, page.get_by_role("link", name="PDF of the spectra")).read_bytes().startswith(b"%PDF")


def test_the_analyses_follow_the_selection_with_the_keyboard_alone(page, explorer):
    def press(role, name, key, within="body"):
        tab_to(page, page.locator(within).get_by_role(role, name=name, exact=True).first)
        page.keyboard.press(key)

    page.goto(explorer.url)
    expect(chart(page, "δ = 0.5")).to_be_visible()
    press("combobox", "Metric", "ArrowDown")
    expect(page.get_by_role("heading", name="Mean peak-to-sidelobe ratio")).to_be_visible()
    press("checkbox", "log y", "Space")
    press("checkbox", "PCS", "Space")
    expect(page.get_by_role("cell", name="pcs")).to_have_count(0)
    page.keyboard.press("Space")
    expect(page.get_by_role("cell", name="pcs")).to_have_count(6)
    press("checkbox", "0.5", "Space")
    expect(chart(page, "δ = 0.5")).to_have_count(0)
    press("button", "Python", "Enter")
    expect(page.locator("#plot pre")).to_contain_text("log='y'")

    details = page.locator("#details")
    press("button", "Z tests", "Enter")
    expect(details).to_contain_text("of 3 pairs differ")
    with page.expect_download() as started:
        press("link", "↓ CSV", "Enter", "#details")
    tests = pd.read_csv(started.value.path())
    assert list(zip(tests["grid_size"], tests["coverage"], strict=True)) == [(6, 0.25), (9, 0.25), (12, 0.25)]
    press("button", "Winners", "Enter")
    expect(details.get_by_role("columnheader", name="best")).to_be_visible()
    press("button", "Scaling fit", "Enter")
    expect(details.get_by_role("columnheader", name="exponent")).to_be_visible()
    expect(details.locator("tbody tr")).to_have_count(2)
    press("button", "Realizations", "Enter")
    expect(chart(page, "of 36 points")).to_be_visible()
    press("combobox", "Grid size N", "ArrowDown", "#details")
    expect(chart(page, "of 81 points")).to_be_visible()
    press("button", "Distributions", "Enter")
    expect(chart(page, "N = 9: density")).to_be_visible()


def test_a_growing_cube_updates_by_itself_and_its_labels_stay_text(page, explorer, folder):
    page.goto(f"{explorer.url}cubes?cube=growing.zarr&metric=<b>none</b>")
    expect(page.get_by_role("alert")).to_contain_text("unknown metric '<b>none</b>'")
    expect(page.get_by_role("heading", name=NASTY)).to_be_visible()
    expect(page.get_by_role("cell", name=NASTY)).to_be_visible()
    expect(page.locator("#holdings")).to_contain_text("16 of 16 realizations done")

    @pcsbench.register_metric("explore-failing")
    def failing(mask):
        raise ValueError(NASTY)

    sweeps.run(GROWING | {"realizations": 11}, folder / "growing.zarr")
    expect(page.locator("#holdings")).to_contain_text("22 of 22 realizations done")
    expect(page.get_by_role("cell", name="11", exact=True)).to_have_count(2)
    with pytest.warns(RuntimeWarning, match="22 realizations failed"):
        sweeps.run(GROWING | {"realizations": 11, "metrics": ["explore-failing"]}, folder / "growing.zarr")
    expect(page.locator("#holdings").get_by_role("listitem")).to_contain_text(NASTY)
    assert page.locator("img").count() == 0


def test_a_design_from_parameter_files_can_be_cancelled_and_equals_that_of_python(page, explorer):
    page.goto(f"{explorer.url}schedules")
    written = console_files.bruker(np.ones((64, 8), complex), {"SW_h": 2000}, NS=8, D="(0..1)\n0 1.2")
    page.get_by_label("Parameter files").set_input_files([written / "acqus", written / "acqu2s"])
    expect(page.get_by_label("Sweep width")).to_have_value("2000Hz")

    type_into(page, "T2", "40")
    expect(page.locator("#controls").get_by_role("alert")).to_contain_text("t2 '40' has no unit")
    type_into(page, "T2", "40ms")
    expect(page.get_by_role("alert")).to_have_count(0)

    page.get_by_label("Take partial components").click()
    expect(page).to_have_url(re.compile("partial=yes"))
    page.get_by_label("Take partial components").press("Space")
    type_into(page, "Effort", "100")
    page.get_by_role("button", name="Design", exact=True).press("Enter")
    expect(page.get_by_role("status")).to_contain_text("traces reconstructed")
    page.get_by_role("button", name="Cancel").press("Enter")
    expect(page.get_by_text("Cancelled.")).to_be_visible()

    type_into(page, "Effort", "0.01")
    page.get_by_role("button", name="Design", exact=True).click()
    for label in ("envelope", "PSF", "expected error against points"):
        expect(chart(page, label)).to_be_visible()
    for words in ("A design of 8 points", "measuring time: about", "NusPOINTS 8"):
        expect(page.locator("#result")).to_contain_text(words)
    experiment = pcsbench.Experiment(sw="2000Hz", t2="40ms")
    expected = pcsbench.design(experiment, 32, count=8, effort=0.01, workers=0, progress=False)
    assert download(page, page.get_by_role("link", name="Bruker list")).read_text() == expected.schedule.to_text()
    assert_fits(page, 800)


def test_an_uploaded_list_gets_the_verdict_of_python_and_the_page_outlives_bad_uploads(page, explorer):
    def upload(name, content):
        page.get_by_label("The list").set_input_files({"name": name, "mimeType": "", "buffer": content})

    page.goto(f"{explorer.url}schedules?task=verdict&grid=16&peaks=20")
    upload("ser", bytes(MAX_UPLOAD + 1))
    expect(page.get_by_role("alert")).to_contain_text("past the limit of 4 MB")
    page.errors[:] = [error for error in page.errors if "413" not in error]
    upload("<i>list", b"0\n1\n99\n")
    expect(page.get_by_role("alert")).to_contain_text("<i>list:3")

    upload("nuslist", b"0\n1\n2\n5\n9\n15\n")
    expect(page.get_by_text("Read 6 points from nuslist")).to_be_visible()
    page.get_by_role("button", name="Judge", exact=True).click()
    schedule = pcsbench.Schedule.from_points([0, 1, 2, 5, 9, 15], 16)
    expect(page.locator("#result")).to_contain_text(pcsbench.verdict(schedule, pcsbench.Experiment(peaks=20)).text)
    type_into(page, "Peaks", "30")
    expect(page.get_by_text("The form has changed since this result.")).to_be_visible()
