"""Sphinx's settings. The source folder is the repository's root, so that links work as they do in a clone."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from sphinx import addnodes

import tin_gym

project, release, copyright = "tin-gym", tin_gym.__version__, "The tin-gym developers"
root_doc = "README"
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "CHANGELOG.md",
    "docs/**.md",
]
exclude_patterns = [".*", "build", "runs", "tests", "tin_gym"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
# Every build runs the notebooks, and fails if one of them does.
nb_execution_mode, nb_execution_timeout = "force", 900
nb_execution_in_temp = nb_execution_raise_on_error = True
nb_output_stderr = "remove"  # Such as the notice that kernels are being compiled.
default_role = "code"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
napoleon_use_ivar = True  # Otherwise a field under "Attributes" would be listed twice.
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False  # Other libraries document their own methods.
autodoc_mock_imports = ["pettingzoo"]
toc_object_entries_show_parents = "hide"
html_theme, html_title = "furo", "tin-gym"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_copy_source = False


def add_contents(app, name, source):
    """The README's tables of pages are the site's contents, with each table's first heading as its caption."""
    if name == root_doc:
        manual = source[0].partition("## Manual")[2]
        for caption, rows in re.findall(r"^\| (\w[^|]*) \|.*\n\|---.*\n((?:\|.*\n)+)", manual, re.MULTILINE):
            pages = "\n".join(dict.fromkeys(re.findall(r"\]\(([\w/-]+)\.md\)", rows)))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def open_pages_in_place(app, tree, name):
    """A link to an HTML report would otherwise download it."""
    for link in list(tree.findall(addnodes.download_reference)):
        if link.get("filename", "").endswith(".html"):
            address = "../" * name.count("/") + f"_downloads/{link['filename']}"
            link.replace_self(nodes.reference("", "", *link.children, refuri=address))


def drop_field_numbers(app, what, name, member, options, lines):
    """Python's own docstring for a named tuple's field says nothing."""
    lines[:] = [line for line in lines if not line.startswith("Alias for field number")]


def add_index(app, error):
    if error is None and app.builder.format == "html":
        shutil.copy(Path(app.outdir) / f"{root_doc}.html", Path(app.outdir) / "index.html")


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-docstring", drop_field_numbers)
    app.connect("doctree-resolved", open_pages_in_place)
    app.connect("build-finished", add_index)
