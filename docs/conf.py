"""Builds the manual: `sphinx-build -W docs build/manual`."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from numpydoc.xref import DEFAULT_LINKS

import sm_collin

project = "sm_collin"
release = sm_collin.__version__
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
exclude_patterns = ["examples/.ipynb_checkpoints", "_templates"]
templates_path = ["_templates"]
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
myst_enable_extensions = ["deflist", "dollarmath"]
html_math_renderer = "mathml"
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run the notebooks
default_role = "literal"
autodoc_member_order = "groupwise"
autodoc_typehints = "none"  # the docstrings give the types in words
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False

# Other libraries' types are linked by address, so that the manual builds without a network.
PANDAS = "https://pandas.pydata.org/docs/reference/api/pandas.{}.html"
MATPLOTLIB = "https://matplotlib.org/stable/api/_as_gen/{}.html"
ADDRESSES = {
    **{name: PANDAS.format(name) for name in ("DataFrame", "Series")},
    **{n: MATPLOTLIB.format(n) for n in ("matplotlib.axes.Axes", "matplotlib.figure.Figure")},
    "ndarray": "https://numpy.org/doc/stable/reference/generated/numpy.ndarray.html",
}
numpydoc_xref_param_type = True
numpydoc_xref_ignore = "all"
numpydoc_xref_aliases = {
    **{name: name for name in DEFAULT_LINKS},  # numpydoc's own links need the network
    **{name: f":obj:`{name}`" for name in ADDRESSES},
    **{name: f"sm_collin.{name}" for name in sm_collin.__all__ if name[0].isupper()},
}


def link_abroad(app, environment, reference, text):
    address = ADDRESSES.get(reference["reftarget"])
    return address and nodes.reference("", "", text, refuri=address)


def write_mathml(writer, node):
    """Browsers show MathML by themselves, where MathJax would have to come from the network."""
    writer.body.append(tex2mathml(node.astext(), isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("missing-reference", link_abroad)
