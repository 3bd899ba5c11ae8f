"""Settings of the site that `make docs` builds."""

import re
from pathlib import Path

from sphinx.ext.autosummary import autosummary_toc

import pyias

project, release = "pyias", pyias.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path = exclude_patterns = ["_templates"]
myst_heading_anchors = 3

default_role = "py:obj"
autodoc_typehints = "none"
napoleon_google_docstring = napoleon_use_rtype = napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"pyias {release}"
html_static_path, html_css_files = ["_static"], ["site.css"]
html_show_copyright = html_copy_source = False


def add_navigation(app, name, source):
    """Makes the sidebar from the tables of index.md, which so stays plain Markdown."""
    if name != "index":
        return
    for section in Path(app.srcdir, "index.md").read_text("utf-8").split("\n## ")[1:]:
        links = re.findall(r"^\| \[(.*?)\]\((.*?)\)", section, re.M)
        pages = "\n".join(f"{title} <{page}>" for title, page in links)
        caption = section.partition("\n")[0]
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def keep_api_out_of_navigation(app, doctree):
    """api.rst lists those pages. Repeating them in every sidebar makes the build much slower."""
    for node in list(doctree.findall(autosummary_toc)):
        node.parent.remove(node)


def hide_private_constructor(app, what, name, item, options, signature, returns):
    """Only pyias constructs a class that takes private fields."""
    return ("", None) if re.search(r"[( ]_\w", signature or "") else None


def setup(app):
    app.connect("autodoc-process-signature", hide_private_constructor)
    app.connect("doctree-read", keep_api_out_of_navigation, priority=0)
    app.connect("source-read", add_navigation)
