"""Builds the manual: `sphinx-build -W docs build/manual`."""

import sm_collin

project = "sm_collin"
release = sm_collin.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
exclude_patterns = ["examples/.ipynb_checkpoints"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
