"""Sphinx's settings. The sources are the whole clone: sphinx-build -W -c docs . build/manual"""

import sysid

project, release = "sysid", sysid.__version__
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "data/README.md", "docs/**"]
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
html_theme = "furo"
html_show_copyright = False

default_role = "py:obj"
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "groupwise"
autodoc_default_options = {"members": True, "inherited-members": "tuple"}
autosummary_generate = False
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
