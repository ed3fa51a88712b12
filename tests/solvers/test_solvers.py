import sys
import time
from pathlib import Path

import dense
import numpy as np
import psutil
import pytest
import sweeps
from numpy.testing import assert_allclose, assert_array_equal

import pcsbench
from pcsbench import hypercomplex as h
from pcsbench.scoring import find_settings
from pcsbench.solvers._echo import echo


def find_solver(name, params=None):
    return find_settings(name, params or {}).solver


def tones(grid, phases, delays, count=3, decay=2):
    """One trace, from hypercomplex exponentials."""
    rng, d = np.random.default_rng(4), len(grid)
    data = np.zeros((*grid, 2**d))
    for _ in range(count):
        exponent = np.zeros_like(data)
        for j, (t, phase, delay) in enumerate(zip(np.indices(grid), phases, delays, strict=True)):
            exponent[..., 0] -= decay * (t + delay) / grid[j]
            exponent[..., 2**j] = np.radians(phase) + rng.uniform(-3, 3) * (t + delay)
        data += h.exp(exponent)
    return data[None]


def error(solver, data, mask, **params):
    return np.linalg.norm(find_solver(solver, params).fill(data, mask) - data) / np.linalg.norm(data)


@pytest.mark.parametrize(("method", "grid"), [("nus", (12,)), ("rpd", (9,)), ("pcs", (4, 3)), ("pcs", (2, 2, 3))])
def test_irls_equals_the_dense_iteration_for_each_trace_at_any_scale(method, grid):
    mask = pcsbench.draw(method, grid, 0.5)
    data = np.random.default_rng(3).normal(size=mask.shape)
    padded, inside = np.pad(mask, [(0, length) for length in grid] + [(0, 0)]), tuple(map(slice, grid))
    envelope = np.exp(-sum(0.7 * t / length for t, length in zip(np.indices(mask.shape), grid, strict=False)))
    plain = dense.acquisition_matrix(padded)
    a, x = envelope[mask][:, None] * plain, plain.T @ data[mask]
    for _ in range(4):
        powers = (x.reshape(-1, mask.shape[-1]) ** 2).sum(axis=1)
        weights = np.repeat((powers + 0.1 * powers.mean()) ** 0.75, mask.shape[-1])
        weights /= weights.mean()
        x = weights * (a.T @ np.linalg.solve((a * weights) @ a.T + 1e-3 * np.eye(len(a)), data[mask]))
    expected = np.where(mask, data, h.ifft(x.reshape(padded.shape))[inside] * envelope)

    solver, scales = find_solver("irls", {"iterations": 4, "assumed_decay": 0.7}), (1, 1e-200, 1e200, 0)
    found = solver.fill(np.multiply.outer(scales, data), mask)
    for trace, scale in zip(found, scales, strict=True):
        assert_allclose(trace, scale * expected, atol=1e-9 * scale)
    assert_array_equal(solver.fill(data[None], mask)[0], found[0])


def test_irls_refuses_a_system_that_would_take_hours():
    with pytest.raises(pcsbench.PcsbenchError, match="at most 4,096"):
        find_solver("irls").fill(np.ones((1, 64, 64, 4)), pcsbench.draw("nus", (64, 64), 0.5))


@pytest.mark.parametrize(
    ("grid", "phases", "delays"), [((9,), [0], [0]), ((8,), [35], [0.5]), ((5, 6), [90, -20], [0.5, 0])]
)
def test_the_echo_is_the_signal_at_negative_times(grid, phases, delays):
    data = tones(grid, phases, delays, decay=0)
    mirrored, known = echo(data, np.ones(data.shape[1:], bool), phases, delays)
    counts = [2 * length - (delay == 0) for length, delay in zip(grid, delays, strict=True)]
    earlier = [count - length for count, length in zip(counts, grid, strict=True)]
    expected = tones(counts, phases, np.subtract(delays, earlier), decay=0)
    assert_allclose(np.roll(mirrored[0], earlier, range(len(grid)))[tuple(map(slice, counts))], expected[0], atol=1e-12)
    assert known.sum() == expected.size


@pytest.mark.parametrize(("phase", "mirrored"), [(0, 2), (90, 2), (30, 0)])
def test_half_a_point_has_an_image_only_if_the_phase_does_not_mix_its_parts(phase, mirrored):
    mask = np.array([[True, False], [False, True]])
    assert echo(np.ones((1, 2, 2)) * mask, mask, [phase], [0.5])[1].sum() == 2 + mirrored


@pytest.mark.parametrize("solver", ["ist", "irls"])
def test_the_echo_helps_with_the_right_phase_and_harms_with_a_wrong_one(solver):
    data, mask = tones((64,), [30], [0.5], count=6), pcsbench.draw("poisson-gap", 64, 0.25)
    right, wrong = (error(solver, data, mask, virtual_echo=True, echo_delay=0.5, echo_phase=each) for each in (30, 120))
    assert right < error(solver, data, mask) < wrong


PROGRAM = """
import sys
import numpy as np

source, target, schedule, size, fault = sys.argv[1:]
open("ran", "w").close()
raw, points = np.fromfile(source, "f4"), np.loadtxt(schedule, int)
raw.tofile("seen.ft1")
rows = raw[512:].reshape(-1, 2, len(points))
filled = np.zeros((len(rows), 2, int(size) + (fault == "long")), "f4")
filled[..., points] = rows * (np.nan if fault == "nan" else 1)
print("a word on", fault, file=sys.stderr, flush=True)
if fault != "silent":
    np.concatenate([raw[:512], filled.ravel()]).astype(">f4" if fault == "swapped" else "f4").tofile(target)
sys.exit(3 if fault == "status" else 0)
"""


def program(fault="none", **params):
    Path("my program.py").write_text(PROGRAM)
    return {"command": [sys.executable, "my program.py", "{in}", "{out}", "{schedule}", "{size}", fault], **params}


@pytest.mark.parametrize("fault", ["none", "swapped", "$(touch shell)"])
def test_an_external_program_gets_a_transposed_pipe_file(fault):
    import nmrglue

    data, mask = np.random.default_rng(0).normal(size=(3, 16, 2)), pcsbench.draw("nus", 16, 0.25)
    assert_allclose(find_solver("external", program(fault)).fill(data, mask), data * mask, rtol=1e-6)
    header, rows = nmrglue.pipe.read("seen.ft1")
    assert_allclose(rows, (data[..., 0] + 1j * data[..., 1])[:, mask[:, 0]], rtol=1e-6)
    assert (header["FDTRANSPOSED"], header["FDF2X1"], header["FDF2XN"]) == (1, 1, 3)
    assert not Path("shell").exists()


@pytest.mark.parametrize(
    ("fault", "message"),
    [("status", "exit status 3"), ("long", "2,184 bytes, not the 2,176"), ("nan", "NaN"), ("silent", "wrote nothing")],
)
def test_a_program_that_fails_is_quoted(fault, message):
    with pytest.raises(pcsbench.PcsbenchError, match=f"{message}.*a word on {fault}"):
        find_solver("external", program(fault)).fill(np.ones((1, 16, 2)), pcsbench.draw("nus", 16, 0.25))


def test_the_time_limit_ends_the_program_and_its_children():
    command = ["sh", "-c", "sleep 60 & echo $! > child; wait", "{in}", "{out}"]
    start = time.monotonic()
    with pytest.raises(pcsbench.PcsbenchError, match="did not finish in 1 s"):
        find_solver("external", {"command": command, "time_limit": 1}).fill(np.ones((1, 4, 2)), np.ones((4, 2), bool))
    assert time.monotonic() - start < 50
    child = int(Path("child").read_text())
    sweeps.wait_until(
        lambda: all(each.pid != child or each.info["status"] == "zombie" for each in psutil.process_iter(["status"])),
        20,
    )


def test_commands_as_people_type_them():
    expected = {"command": ("hmsIST", "-in", "{in}", "-out", "{out}", "-itr", "400")}
    for typed in ("hmsIST -in {in} -out {out} -itr 400", ["hmsIST", "-in", {"in": None}, "-out", "{out}", "-itr", 400]):
        assert find_solver("external", {"command": typed}).params == expected
    for typed, message in (("x {in} {output}", "not among"), ("x < {in} > {out}", "no shell"), ([], "needs {in}")):
        with pytest.raises(pcsbench.PcsbenchError, match=message):
            find_solver("external", {"command": typed})
    absent = find_solver("external", {"command": "./absent {in} {out}"})
    for mask, message in ((np.ones((2, 2), bool), "did not start"), (np.eye(2, dtype=bool), "full components")):
        with pytest.raises(pcsbench.PcsbenchError, match=message):
            absent.fill(np.ones((1, 2, 2)), mask)


def test_a_sweep_runs_the_program_and_its_store_never_does():
    from pcsbench.report._spectra import ranked_spectra

    options = {"dimensions": 2, "signal": "peaks", "metrics": "residual", "realizations": 2}
    outside = sweeps.run(sweeps.spec("nus", 16, reconstruction={"solver": "external", **program()}, **options))
    inside = sweeps.run(sweeps.spec("nus", 16, reconstruction={"solver": "zero-fill"}, **options), "zeros.zarr")
    assert_allclose(outside["residual"], inside["residual"], rtol=1e-6)
    Path("ran").unlink()
    assert "starts a program" in ranked_spectra(pcsbench.open_results("cube.zarr"))[0]
    assert not Path("ran").exists()


def test_a_list_for_the_wrong_number_of_dimensions_is_named():
    with pytest.raises(pcsbench.PcsbenchError, match="echo_phase has 2 values for 1"):
        error("ist", np.ones((1, 4, 2)), np.ones((4, 2), bool), virtual_echo=True, echo_phase=[0, 90])
