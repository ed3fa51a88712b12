"""The examples in the README and the manual are run, and the package keeps the shape that they describe."""

import ast
import importlib
import inspect
import re
import shlex
from pathlib import Path

import pytest
import typer
from PIL import Image

import pcsbench
from pcsbench._registry import ANALYSES, METHODS, METRICS, SIGNALS, SOLVERS
from pcsbench.cli._main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def is_excerpt(shown, output):
    """Whether the output has the lines that a page shows, in their order. An ellipsis stands for any text."""
    lines = iter(output.splitlines())
    patterns = (".*".join(map(re.escape, line.split("…"))) for line in shown.splitlines() if line.strip("… "))
    return all(any(re.fullmatch(pattern, line) for line in lines) for pattern in patterns)


def test_an_excerpt_has_to_be_in_the_output():
    assert is_excerpt("a 1.5\n…\nc … s\n", "a 1.5\nb\nc took 3 s\n")
    assert not is_excerpt("a 1.6\n", "a 1.5\n")
    assert not is_excerpt("b\na\n", "a\nb\n")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples(page, cli):
    commands = typer.main.get_command(app).commands
    for language, text in blocks(page):
        if named := re.match(r"# (\S+\.(?:yaml|py))\n", text):
            Path(named[1]).write_text(text)
        elif language == "python":
            exec(text, {})
        elif language == "console":
            for line, shown in re.findall(r"^\$ pcsbench (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                output = cli(*shlex.split(line, comments=True))
                assert is_excerpt(shown, output.err + output.out), f"{line}\n{output.err}{output.out}"
        elif language == "sh":  # These take minutes, or need a cluster or the user's data.
            for line in re.findall(r"^pcsbench (.*)", text, re.MULTILINE):
                name, *arguments = shlex.split(line, comments=True)
                commands[name].make_context(name, arguments)
            for targets in re.findall(r"^make ([a-z -]+)", text, re.MULTILINE):
                assert all(f"\n{target}:" in (ROOT / "Makefile").read_text() for target in targets.split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_index_leads_to_every_page():
    index = ROOT / "docs/index.md"
    linked = {
        (index.parent / target).resolve() for target in re.findall(r"^- \[.*?\]\((.*?)\)", index.read_text(), re.M)
    }
    assert linked == {page.resolve() for page in PAGES if page != index}


def test_every_registered_name_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    registered = [name for registry in (METHODS, METRICS, SIGNALS, SOLVERS, ANALYSES) for name in registry.built_in()]
    missing = [name for name in registered if f"`{name}`" not in manual]
    assert not missing, ", ".join(missing)


def test_every_method_with_a_rule_has_a_picture():
    with Image.open(ROOT / "docs/figures/methods.png") as picture:
        assert set(picture.text["Methods"].split()) == set(METHODS.built_in()) - {"file", "design"}


@pytest.fixture
def public_names(monkeypatch):
    """The module that decides what the generated reference covers."""
    monkeypatch.syspath_prepend(ROOT / "docs/tools")
    return importlib.import_module("public_names")


def test_the_reference_covers_what_functions_return(public_names):
    returned = {kind.__name__ for kind in public_names.returned()}
    assert {"Verdict", "Comparison", "Proposal", "Curve", "Data", "Axis"} <= returned
    assert {"from_mask", "mask", "write"} <= set(public_names.members(pcsbench.Schedule))
    assert set(public_names.members(pcsbench.Spec)) == {"to_dict"}


def test_every_public_name_and_option_is_documented(public_names):
    """Each has a docstring of its own, which names every parameter that has a default."""
    values = public_names.exported() | {kind.__name__: kind for kind in public_names.returned()}
    for name, kind in list(values.items()):
        if inspect.isclass(kind):
            members = public_names.members(kind)
            values |= {f"{name}.{key}": public_names.function_of(member) for key, member in members.items()}
    missing = []
    for name, value in values.items():
        words = re.findall(r"\w+", public_names.docstring(value))
        if not words:
            missing.append(name)
        elif inspect.isfunction(value):
            options = [
                key for key, each in inspect.signature(value).parameters.items() if each.default is not each.empty
            ]
            missing += [f"{name}({key})" for key in options if key not in words]
    assert not missing, ", ".join(missing)


def test_every_command_and_option_has_help():
    commands = typer.main.get_command(app).commands
    missing = [name for name, command in commands.items() if not command.help]
    for name, command in commands.items():
        missing += [f"{name} {each.opts[0]}" for each in command.params if not (each.help or each.hidden)]
    assert not missing, ", ".join(missing)


def test_imports_run_one_way():
    layers = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/background/architecture.md").read_text(), re.MULTILINE)
    assert set(layers) == {path.parent.name for path in ROOT.glob("pcsbench/*/__init__.py")}
    for path in [*ROOT.glob("pcsbench/_[a-z]*.py"), *ROOT.glob("pcsbench/*/*.py")]:
        rank = layers.index(path.parent.name) if path.parent.name in layers else -1
        forbidden = {f"pcsbench.{layer}" for layer in layers[rank + 1 :]}
        if rank < layers.index("store"):
            forbidden |= {"dask", "distributed", "zarr", "xarray", "rich", "typer"}
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for name in [getattr(node, "module", None) or alias.name for alias in node.names]:
                    assert not re.match(rf"pcsbench\.(?!{path.parent.name}\b|cli\b)[a-z]+\._", name), (path, name)
                    assert not {name.split(".")[0], ".".join(name.split(".")[:2])} & forbidden, (path, name)
