import json
import os
from pathlib import Path

import matplotlib
import pytest
import statsmodels.formula
from hypothesis import settings

import sm_collin as smc

from .support import make_data, make_survey

matplotlib.use("Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for xdist's workers, which share the cores
os.environ.pop("MPLBACKEND", None)  # or the notebooks' kernels would inherit it, and show no plots
settings.register_profile("quick", max_examples=20, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
if engine := os.environ.get("FORMULA_ENGINE"):
    statsmodels.formula.options.formula_engine = engine


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def r_answers():
    return json.loads((Path(__file__).parent / "reference" / "answers.json").read_text())


@pytest.fixture
def data():
    return make_data()


@pytest.fixture
def d():
    return make_survey()


@pytest.fixture
def cement():
    return smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()


@pytest.fixture
def bodyfat():
    return smc.ols("bodyfat ~ triceps + thigh + midarm", smc.datasets.bodyfat()).fit()
