"""Sphinx's settings for the manual. `make docs` builds it into build/manual.

The source folder is the repository itself, so that the relative links which work on GitHub and in
JupyterLab work here too. This folder holds only what the site adds: its navigation, the pattern for
the reference pages, and a little style.
"""

import importlib
import re
import shutil
from pathlib import Path
from urllib.parse import unquote

from docutils import nodes
from sphinx.util import logging

import tfpaper

HERE = Path(__file__).parent

project = "tfpaper"
release = tfpaper.__version__
author = "The tfpaper developers"

extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",  # copies MathJax into the site, so that reading it needs no network
]

root_doc = "README"
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "docs/**.md",
    "notebooks/*.ipynb",
    "figures/paper/*.md",
    "docs/site/reference/*.rst",
]
# The navigation is appended to the README. The folders need not even be searched.
exclude_patterns = ["docs/site/navigation.md", ".*", "**/.*", "build"]
templates_path = [str(HERE / "templates")]

# Pages and notebooks
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # show the stored outputs
nb_code_prompt_show = "Show the code"  # of a cell that is tagged hide-input
nb_code_prompt_hide = "Hide the code"
nb_mime_priority_overrides = [
    # Sliders need a running kernel. The notebooks store a still picture beside them.
    ("html", "application/vnd.jupyter.widget-view+json", None),
]

# The reference
autosummary_generate = ["docs/site/reference/index.rst"]
autosummary_ignore_module_all = False
autosummary_imported_members = True  # public names are defined in private modules
autodoc_typehints = "none"  # the docstrings give the types, in words
autodoc_preserve_defaults = True
default_role = "py:obj"  # `name` links to that function or class, if there is one
add_module_names = False
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False

html_theme = "furo"
html_title = f"tfpaper {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False

# In Markdown, or in the HTML of an output, whose quotes a notebook's JSON escapes.
LINK_TO_A_HEADING = re.compile(r'(\]\([\w./-]*#|<a href=\\"#)([^)\s\\]+)')


def add_navigation(app, docname, source):
    """Append the sidebar's contents to the README, where GitHub would show them as code."""
    if docname == root_doc:
        source[0] += "\n" + (HERE / "navigation.md").read_text("utf-8")


def respell_anchors(app, docname, source):
    """Turn JupyterLab's `#Fig.-1:-A-title` into `#fig-1-a-title`, as GitHub and MyST spell it."""

    def respell(match):
        anchor = re.sub(r"[^\w-]", "", unquote(match[2]).lower())
        return f"{match[1]}{anchor}"

    if docname.startswith("notebooks/"):
        source[0] = LINK_TO_A_HEADING.sub(respell, source[0])


def fold_appendices(app, doctree, docname):
    """Fold a notebook's appendices, as JupyterLab does. A browser unfolds one to follow a link."""
    if not docname.startswith("notebooks/"):
        return
    for section in doctree.findall(nodes.section):
        if section[0].astext().startswith("Appendix"):
            opening = "<details><summary>Show this appendix</summary>"
            section.insert(1, nodes.raw("", opening, format="html"))
            section.append(nodes.raw("", "</details>", format="html"))


def keep_formulas_as_written(app, doctree):
    r"""Sphinx would wrap a formula of several lines in `split`, where MathJax refuses `\tag`."""
    for formula in list(doctree.findall(nodes.math_block)):
        if r"\tag" in formula.astext():
            formula.children = [nodes.Text(rf"\[{formula.astext()}\]")]
            formula["nowrap"] = formula["no-wrap"] = True  # Sphinx 8.2 renamed it


def check_the_reference(app, environment):
    """Warn of a public name with no entry, since autosummary would leave it out in silence."""
    entries = environment.domains["py"].objects
    for name in [*tfpaper.__all__, "companion"]:
        wanted = [f"tfpaper.{name}"]
        if name != "use_threads":
            module = importlib.import_module(f"tfpaper.{name}")
            wanted += [f"tfpaper.{name}.{member}" for member in module.__all__]
        for full_name in wanted:
            if full_name not in entries:
                logging.getLogger(__name__).warning("the reference lacks %s", full_name)


def add_front_page(app, error):
    """Web servers look for index.html."""
    if error is None:
        shutil.copyfile(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("source-read", respell_anchors)
    app.connect("doctree-read", keep_formulas_as_written)
    app.connect("doctree-resolved", fold_appendices)
    app.connect("env-check-consistency", check_the_reference)
    app.connect("build-finished", add_front_page)
