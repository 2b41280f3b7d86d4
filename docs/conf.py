"""Sphinx's settings: `sphinx-build -W --keep-going docs docs/_build`."""

import re

from mdgm_geo import __version__

project = "mdgm-geo"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3  # as on GitHub, so that one link serves both
default_role = "code"  # the commands' help has single backticks
smartquotes = False  # they would turn a flag's two hyphens into a dash

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types, in a user's words
napoleon_google_docstring = False
napoleon_use_ivar = True  # or a property that is also listed under Attributes is defined twice
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]


def add_menu(app, page, source):
    """Make the site's menu from the index's lists, which GitHub can show as it cannot a toctree."""
    if page != "index":
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.splitlines()[0]
        pages = "\n".join(re.findall(r"^- \[.+?\]\((.+?)\.md\)", section, re.MULTILINE))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def hide_private_constructor(app, kind, name, thing, options, signature, returns):
    """Users construct only the graphs. They get the other classes from functions."""
    return ("", None) if kind == "class" and not name.startswith("mdgm_geo.graphs.") else None


def setup(app):
    app.connect("autodoc-process-signature", hide_private_constructor)
    app.connect("source-read", add_menu)
