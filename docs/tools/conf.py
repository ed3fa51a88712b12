"""Sphinx's settings for `make docs`. The source folder is the repository, so that links into results/ work."""

import sys
from pathlib import Path

from pcsbench import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = "pcsbench"
release = __version__
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**.md", "results/**.md"]
exclude_patterns = [".*", "build", "reproduction", "**.zarr"]
extensions = ["myst_parser", "sphinx.ext.napoleon", "site_pages"]

myst_heading_anchors = 4  # as a repository's own viewer makes them
smartquotes = False  # It would turn --out into a dash.
highlight_language = "text"

default_role = "py:obj"  # `name` in a docstring links to that name, if it is public.
napoleon_use_param = False  # It would repeat a description for each of the names that share it.
napoleon_custom_sections = [("Attributes", "params_style"), ("Raises", "params_style")]
napoleon_use_rtype = False
python_maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"pcsbench {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_search_summary = False  # A browser refuses to fetch them from a file.
html_show_copyright = False
html_domain_indices = False
html_use_index = False
