"""Every example runs, and prints what the docs say."""

import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import pytest
from statsmodels.discrete.discrete_model import BinaryResults, PoissonResults
from statsmodels.genmod.generalized_linear_model import GLMResults
from statsmodels.regression.linear_model import RegressionResults

import sm_collin as smc
from sm_collin.methods.linear import LinearMethods

from .support import USES_FORMULAIC

pytestmark = pytest.mark.skipif(USES_FORMULAIC, reason="the docs show patsy's output")

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(smc.__path__, "sm_collin.")]
METHODS = {name: method for name, method in inspect.getmembers(LinearMethods) if name[0] != "_"}
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.fixture(autouse=True)
def _undo_register():
    borrowers = [RegressionResults, GLMResults, BinaryResults, PoissonResults]
    before = [set(vars(borrower)) for borrower in borrowers]
    yield
    for borrower, names in zip(borrowers, before, strict=True):
        for name in set(vars(borrower)) - names:
            delattr(borrower, name)


@pytest.mark.slow
def test_docstrings():
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(outcome.failed for outcome in outcomes) == 0


def test_public_names_have_examples_and_a_place_in_the_reference():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name, member in ({name: getattr(smc, name) for name in smc.__all__} | METHODS).items():
        assert name in METHODS or re.search(rf"sm_collin\.{name}\b", reference), name
        is_exception = inspect.isclass(member) and issubclass(member, Exception)
        assert is_exception or inspect.ismodule(member) or ">>>" in member.__doc__, name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target
    # Blank lines in printed output need no marker: only a fence ends an example.
    blocks = re.findall(r"```pycon\n(.*?)```", text, flags=re.DOTALL)
    source = "\n".join(re.sub(r"\n(?=\n)", "\n<BLANKLINE>", block) for block in blocks)
    examples = doctest.DocTestParser().get_doctest(source, {}, page.name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=FLAGS).run(examples).failed == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # Jupyter's own; the notebook's show on its stderr
@pytest.mark.parametrize("name", [path.stem for path in sorted(ROOT.glob("docs/examples/*.ipynb"))])
def test_notebook(name):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "docs" / "examples" / f"{name}.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": ROOT}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output for output in outputs if "Warning" in output.get("text", "")]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_plot_appears_once_wherever_it_stands_in_its_cell():
    import nbclient
    from nbformat import v4

    plot = "smc.collinearity(smc.datasets.cement()).plot()"
    sources = [f"import sm_collin as smc\n{plot}", f"{plot}\nNone", plot]
    notebook = v4.new_notebook(cells=[v4.new_code_cell(source) for source in sources])
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": ROOT}}).execute()
    for cell in notebook.cells:
        assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == 1
