"""A plug-in is edited, and the spec runs again on its store."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from sweeps import SKIPPED, assert_same, files, run, spec, write

import pcsbench
from pcsbench.spec import describe
from pcsbench.spec._fingerprint import Fingerprint
from pcsbench.sweep import ChangedResultError, NotReplayedError, merge, redraw_sampler, replay

PLUGIN = """
import numpy as np
import pcsbench

SHIFT = 1

def weight():
    return 0.5

@pcsbench.register_method("turned")
def turned(request):
    return np.roll(request.rng.permutation(request.grid[0]) < request.count, SHIFT)

@pcsbench.register_signal("wave", redraw=True)
def wave(grid, rng):
    return 2.0 + rng.random((*grid, 2))

@pcsbench.register_solver("level")
def level(data, mask, *, height: float = 1.0):
    return np.where(mask, data, height + weight())

@pcsbench.register_metric("early")
def early(mask, *, count: int = 4):
    return mask[:count].sum() + 100
"""
EDITS = {
    "turned": ("SHIFT = 1", "SHIFT = 2"),
    "wave": ("2.0 +", "3.0 +"),
    "level": ("return 0.5", "return 0.7"),
    "early": ("+ 100", "+ 101"),
}
HARMLESS = [("SHIFT)", "SHIFT + 0)"), ("+ rng.random", "+ 1 * rng.random"), ("height + weight()", "weight() + height")]


@pytest.fixture(autouse=True)
def plugin(in_a_fresh_folder):
    edit()


def edit(*changes):
    text = PLUGIN
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    Path("plugin.py").write_text(text)


def study(size=12, axes=None, **top):
    usual = {"plugins": "plugin.py", "signal": ["wave", "peaks"], "metrics": ["early", "residual"], "realizations": 4}
    axes = {"solver": ["level", "zero-fill"]} | (axes or {})
    return spec(["turned", "nus"], size, 0.5, axes, dimensions=2, **usual | top)


@pytest.mark.parametrize("label", EDITS)
def test_a_change_is_refused_whatever_is_left_to_do_and_recompute_replaces_just_that(label, cli, computed):
    run(study())
    before = files("cube.zarr")
    edit(EDITS[label], *HARMLESS)
    for described in (study(), study(realizations=5), study(size=14)):
        said = cli("run", write(described), "--out", "cube.zarr", "--workers", 0, code=2).err
        assert f"--recompute {label}" in said
        assert [other for other in EDITS if repr(other) in said] == [label]
    assert files("cube.zarr") == before

    edit(EDITS[label])
    computed.clear()
    renewed = run(study(), recompute=label)
    touched = {"turned": 4 * 4 * 2, "wave": 4 * 4, "level": 4 * 4, "early": 8 * 4}[label]
    assert len(computed) == touched
    assert_same(renewed, run(study(), None))
    computed.clear()
    run(study())
    assert not computed


def test_a_comment_costs_nothing_and_a_rewrite_costs_a_check(computed):
    cube = run(study())
    before = files("cube.zarr")
    computed.clear()
    edit(
        ("import pcsbench\n", "import pcsbench\n# a remark\n\n"), ("    return 0.5", '    """Half."""\n    return 0.5')
    )
    run(study())
    assert (computed, files("cube.zarr")) == ([], before)
    edit(*HARMLESS)
    assert_same(run(study()), cube)
    assert {metric for *_, metric in computed} == {"residual"}
    run(study(realizations=5))
    computed.clear()
    run(study(realizations=5))
    assert not computed


def test_a_changed_default_relabels_nothing():
    old = run(study())
    edit(("height: float = 1.0", "height: float = 2.0"), ("count: int = 4", "count: int = 5"))
    with pytest.raises(pcsbench.PcsbenchError, match=r"(?s)write `count: 4` as the store.*write `height: 1` as the"):
        run(study())
    described = study(axes={"reconstruction.height": [2]}, metrics=[{"name": "early", "count": 4}, "residual"])
    cube = run(described)
    assert cube["reconstruction_height"].values.tolist() == [1, 2]
    assert_same(cube.sel(reconstruction_height=1, drop=True), old)
    assert_same(cube.sel(reconstruction_height=[2]), run(described, None))


def test_recompute_drops_what_the_spec_does_not_ask_for_and_says_so(cli):
    old = run(study())
    edit(EDITS["turned"])
    said = cli("run", write(study(size=14)), "--out", "cube.zarr", "--workers", 0, "--recompute", "turned").err
    assert "does not ask for are dropped" in said
    cube = pcsbench.open_results("cube.zarr")
    assert (pcsbench.select(cube, method="turned", size=12)["status"] == SKIPPED).all()
    assert_same(pcsbench.select(cube, method="nus", size=12), pcsbench.select(old, method="nus"))
    assert_same(run(study(size=[12, 14])), run(study(size=[12, 14]), None))
    assert "did you mean 'turned'" in cli("run", "sweep.yaml", "--out", "cube.zarr", "--recompute", "turn", code=2).err


def test_a_label_that_two_kinds_share_needs_its_kind():
    described = spec({"name": "nus", "label": "psr"})
    cube = run(described)
    with pytest.raises(pcsbench.PcsbenchError, match="write method:psr or metric:psr"):
        run(described, recompute="psr")
    assert_same(run(described, recompute="metric:psr"), cube)


def test_a_spec_is_checked_by_the_functions_that_it_holds():
    run(study())
    edit(EDITS["level"])
    later = pcsbench.load_spec(study(realizations=5))
    edit()
    pcsbench.load_spec(study())
    with pytest.raises(ChangedResultError, match="the solver 'level'"):
        run(later)


def test_a_change_that_cannot_be_checked_is_refused(monkeypatch):
    run(study(metrics="residual", axes={"solver": ["level"]}))
    monkeypatch.delitem(pcsbench._registry.SOLVERS._entries, "level")
    edit(EDITS["wave"], ('@pcsbench.register_solver("level")', ""))
    with pytest.raises(ChangedResultError, match=r"no stored result of it can be checked.*unknown solver 'level'"):
        run(study(metrics="residual", axes={"solver": ["zero-fill"]}))


def test_merge_lets_the_loaded_plugin_judge_between_fingerprints(monkeypatch):
    whole = run(study(), None)
    run(study(), "1.zarr", shard="1/2")
    edit(*HARMLESS)
    run(study(), "2.zarr", shard="2/2")
    assert_same(merge(["1.zarr", "2.zarr"]), whole)
    edit(EDITS["level"])
    run(study(), "other.zarr", shard="2/2")
    with pytest.raises(ChangedResultError, match=r"1\.zarr: the solver 'level' now gives other values"):
        merge(["1.zarr", "other.zarr"], "merged.zarr")
    monkeypatch.delitem(pcsbench._registry.SOLVERS._entries, "level")
    with pytest.raises(pcsbench.PcsbenchError, match=r"'level' has another fingerprint in other\.zarr than in 1\.zarr"):
        merge(["1.zarr", "other.zarr"], "merged.zarr")
    assert not Path("merged.zarr").exists()


def test_a_replay_is_held_against_the_store_and_can_keep_from_plugins():
    cube = run(study())
    mine = {"method": "nus", "signal": "peaks", "solver": "level"}
    assert replay(cube, 1, mine).recovery.data.shape[-2:] == (12, 2)
    edit(EDITS["level"], EDITS["early"])
    pcsbench.load_spec(study())
    with pytest.raises(ChangedResultError, match=r"residual of realization 1 comes out as .* is stored"):
        replay(cube, 1, mine)
    built_in = mine | {"solver": "zero-fill"}
    with pytest.raises(ChangedResultError, match="early of realization 1"):
        replay(cube, 1, built_in, metric="early")
    assert replay(cube, 1, built_in, metric="early", trusted=False).mask.sum() == 12
    for cell in (mine, built_in | {"signal": "wave"}, built_in | {"method": "turned"}):
        with pytest.raises(NotReplayedError, match="is a plug-in"):
            replay(cube, 1, cell, trusted=False)
    assert redraw_sampler(cube, 1, mine, trusted=False)[1].sum() == 12


def test_the_store_shows_the_plugin_as_it_ran(cli):
    run(study())
    edit(EDITS["level"])
    level = next(each for each in describe("cube.zarr").definitions if each.label == "level")
    assert (level.parameters["height"], level.plugin.file, level.plugin.source) == (1.0, "plugin.py", PLUGIN)
    assert f"plug-in from plugin.py, fingerprint {level.plugin.fingerprint}" in cli("status", "cube.zarr").out
    assert cli("status", "cube.zarr", "--source").out.count("return 0.5") == 1


PROGRAM = """
import sys
header, values = (lambda data: (data[:2048], data[2048:]))(open(sys.argv[1], "rb").read())
open(sys.argv[2], "wb").write(header + values * 2)
"""


def test_a_time_limit_may_change_but_not_the_program(caplog):
    def described(limit, **top):
        command = [sys.executable, "-S", "program.py", "{in}", "{out}"]
        options = {"solver": "external", "command": command, "time_limit": limit}
        return spec("nus", 8, dimensions=2, signal="peaks", reconstruction=options, metrics="residual", **top)

    Path("program.py").write_text(PROGRAM)
    with pytest.warns(RuntimeWarning, match="failed"):
        run(described(1e-6, realizations=2))
    cube = run(described(600, realizations=2), retry_failed=True)
    assert cube["residual"].count() == 2
    assert "time_limit" not in json.loads(cube.attrs["spec"])["reconstruction"]
    assert "the solver external does worse than zero-fill" in caplog.text
    Path("program.py").write_text(PROGRAM.replace("values * 2", "values + bytes(len(values))"))
    with pytest.raises(ChangedResultError, match="the solver 'external' now gives other values"):
        run(described(600, realizations=3))


def test_a_solver_that_helps_gets_no_warning(caplog):
    run(
        spec("nus", 32, dimensions=2, signal={"name": "peaks", "sparsity": 2}, metrics="residual", realizations=2), None
    )
    assert not caplog.text


NOTEBOOK = """
import functools, threading
import numpy as np
import helper
TABLE = {"a": np.arange(3), "b": {1, 2}}
LOCK = threading.Lock()
RNG = np.random.default_rng()

class Scale:
    factor = 2
    def __init__(self, offset): self.offset = offset
    def __call__(self, x): return self.static(x) * self.factor + self.offset
    @staticmethod
    def static(x): return x + 10

@functools.cache
def cached(): return 11

def make(k):
    def inner(x): return x + k
    return inner

scale = Scale(12)
shifted = functools.partial(make(13), 14)

def f(mask, *, p=15):
    import late
    with LOCK:
        return scale(cached()) + shifted() + helper.g() + sum(TABLE[k].sum() + 16 for k in "a") + RNG.random() + f(0)
"""


def test_a_fingerprint_follows_all_that_a_function_refers_to(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def digest(text=NOTEBOOK, helper="def g(): return 1", late="x = 1"):
        Path("helper.py").write_text(helper)
        Path("late.py").write_text(late)
        namespace = {"__name__": "__main__"}
        exec(text, namespace)
        found = Fingerprint(namespace["f"]).digest
        del sys.modules["helper"]
        return found

    plain = digest()
    assert plain == digest("\n\n# moved\nunused = 3\n" + NOTEBOOK) == digest(helper="def g(): return 1\ndef h(): ...")
    edits = [(str(number), "99") for number in range(10, 17)] + [
        ("arange(3)", "arange(4)"),
        ("factor = 2", "factor = 3"),
    ]
    others = [digest(NOTEBOOK.replace(*each)) for each in edits]
    others += [digest(helper="def g(): return 2"), digest(late="x = 2")]
    assert len({plain, *others}) == len(others) + 1


def test_a_random_plugin_that_has_not_changed_resumes():
    noise = np.random.default_rng(0)
    pcsbench.register_metric("shaky")(lambda mask: noise.random())
    run(spec(metrics="shaky", realizations=2))
    assert run(spec(metrics="shaky", realizations=3))["shaky"].notnull().all()


def test_a_metric_that_was_undefined_everywhere_is_checked_too():
    pcsbench.register_metric("mended")(lambda mask: np.nan)
    run(spec(metrics="mended", realizations=2))
    pcsbench.register_metric("mended")(lambda mask: 1.0)
    with pytest.raises(ChangedResultError, match="mended was nan and is 1"):
        run(spec(metrics="mended", realizations=2))
    assert (run(spec(metrics="mended", realizations=2), recompute="mended, nus")["mended"] == 1).all()


def test_the_advice_on_a_changed_default_of_a_method_leads_somewhere():
    def with_default(shift):
        edit(("(request):", f"(request, *, shift: int = {shift}):"), ("count, SHIFT)", "count, shift)"))
        return spec("turned", 12, dimensions=2, plugins="plugin.py", metrics="psr")

    cube = run(with_default(1))
    with pytest.raises(pcsbench.PcsbenchError, match="restore the default `shift=1`") as refusal:
        run(with_default(2))
    assert "as the store has it" not in str(refusal.value)
    assert_same(run(with_default(1)), cube)


def test_a_harmful_solver_is_named_once_however_its_peaks_are_picked(caplog):
    axes = {"reconstruction.threshold": [0.1, 0.2], "reconstruction.height": [50, 60]}
    options = {"signal": "wave", "reconstruction": {"solver": "level"}, "metrics": "residual", "realizations": 2}
    run(spec("nus", 12, 0.5, axes, dimensions=2, plugins="plugin.py", **options), None)
    assert caplog.text.count("does worse than zero-fill") == 2
