"""A Sphinx extension that adds what only the site needs, so that the pages stay plain Markdown."""

import re
from pathlib import Path
from typing import Any

import command_reference
import python_reference
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", complete_page)
    app.connect("doctree-read", allow_unlisted_results)
    app.connect("doctree-read", unlink_folders)
    app.connect("build-finished", write_entrance)
    return {"parallel_read_safe": True}


def complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        source[0] += navigation(source[0])
    elif page == "docs/reference/python":
        source[0] += python_reference.markdown(app.config)
    elif page == "docs/reference/commands":
        source[0] += command_reference.markdown()
    elif page.startswith("results/"):  # A table starts with its caption in bold, which serves as its title.
        source[0] = re.sub(r"\A\*\*(.*)\*\*", r"# \1", source[0])


def navigation(index: str) -> str:
    """The sidebar has a group for each section of the index, with the pages that the section links to."""
    groups = []
    for section in index.split("\n## ")[1:]:
        caption, _, body = section.partition("\n")
        entries = [f"{title} <{path}>" for title, path in re.findall(r"\[([^]]+)\]\(([^)#]+)\.md\)", body)]
        groups.append("\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```", ""]))
    return "".join(groups)


def allow_unlisted_results(app: Sphinx, _: nodes.document) -> None:
    """The tables under results/ are reached from the pages that discuss them."""
    if app.env.docname.startswith("results/"):
        app.env.metadata[app.env.docname]["orphan"] = True


def unlink_folders(app: Sphinx, page: nodes.document) -> None:
    """A site has no view of a folder. A link to one that exists becomes its text, and any other stays broken."""
    here = Path(app.env.doc2path(app.env.docname)).parent
    for link in list(page.findall(addnodes.pending_xref)):
        if link["reftype"] == "myst" and link.get("refdomain") is None and (here / link["reftarget"]).is_dir():
            link.replace_self(link.children)


def write_entrance(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        index = f"{app.config.root_doc}.html"
        forward = f'<meta http-equiv="refresh" content="0; url={index}"><a href="{index}">The manual</a>'
        Path(app.outdir, "index.html").write_text(f"<!doctype html><title>pcsbench</title>{forward}\n")
