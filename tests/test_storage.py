import gzip
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc
from sm_collin import storage
from sm_collin.selection.pruning import Pruning

from .stored.make import numbers, objects
from .support import USES_FORMULAIC

# Whiteners and a procedure that live only while something is computed.
NEVER_STORED = {"Deleted", "RowSubset", "_QuasiDemeaning", "_RandomEffects", "PlainFit"}
NEVER_STORED |= {"Understated"}  # only format 4 has it


def load(version):
    with gzip.open(Path(__file__).parent / "stored" / f"format-{version}.pickle.gz") as file:
        return pickle.load(file)


@pytest.mark.filterwarnings("ignore:.*kurtosistest")  # statsmodels' summary of so few rows
@pytest.mark.parametrize("version", [*range(1, storage.FORMAT_VERSION + 1), "3-series"])
def test_every_format_opens_whole(version):
    stored, expected, (summary, dependencies) = load(version)
    for name, value in stored.items():
        assert str(value.summary())
        if USES_FORMULAIC and (hasattr(value, "recode") or hasattr(value, "selected")):
            continue  # statsmodels predicts with the engine in force, not the one that fitted
        actual = numbers(value)
        for attribute, values in expected[name].items():
            if attribute == "partners" and version in (3, 4):  # their CIs have been corrected
                assert_allclose(np.sort(actual[attribute][:, 0]), np.sort(values[::4]), rtol=1e-7)
                continue
            # A table may have gained columns at its end.
            width = len(values) // max(len(actual[attribute]), 1)
            found = actual[attribute][:, :width].ravel()
            assert_allclose(found, values, rtol=1e-7, atol=1e-12, err_msg=f"{name} {attribute}")
    assert "<table>" in summary.as_html()
    assert dependencies[0].explained


def test_every_registered_class_is_in_a_stored_file(monkeypatch):
    opened, restore = set(), storage.restore

    def recording(name, *arguments):
        instance = restore(name, *arguments)
        opened.update(type(instance).__mro__)
        return instance

    monkeypatch.setattr(storage, "restore", recording)
    load(storage.FORMAT_VERSION)
    assert {name for name, cls in storage._classes.items() if cls not in opened} == NEVER_STORED


def test_a_stored_report_keeps_its_lags_and_trends():
    stored = load("3-series")[0]
    assert "its own lags" in stored["lags"].findings[0].advice
    assert "first differences" in stored["shared trend"].findings[0].advice


def test_a_stored_effect_still_follows_a_logarithm():
    """The file has an effect of x beside a column log_x, and what 0.3 computed from it."""
    effect, vif, partners = load("3-logarithm")
    assert_allclose(effect.vif, vif)
    assert effect.partners.index.tolist() == partners
    assert "Treated as derived: log_x" in str(effect)


def test_a_stored_glm_keeps_statsmodels_methods():
    res = load(2)[0]["glm"]
    assert_allclose(-res.model.hessian(res.params) @ res.cov_params(), np.eye(6), atol=1e-4)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_pruning_gets_its_class(version):
    stored = load(version)[0]
    assert isinstance(stored["prune"], Pruning)
    assert type(stored["stepwise"]) is smc.StepwiseSelection
    assert stored["both"]._space.asked_to_keep == ["np.log(wt)"]


def test_a_newer_format_is_refused(cement, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
        stored = pickle.dumps(cement.collinearity())
    with pytest.raises(ValueError, match="Upgrade"):
        pickle.loads(stored)


@pytest.mark.filterwarnings("ignore::sm_collin.DataWarning")
def test_a_pickle_names_one_path_of_this_package():
    stream = pickle.dumps(objects())
    assert set(re.findall(rb"sm_collin\.[a-z_.]+", stream)) == {b"sm_collin.storage"}


@pytest.mark.slow
def test_format_1_opens_before_the_package_is_imported():
    path = Path(__file__).parent / "stored" / "format-1.pickle.gz"
    script = f"import gzip, pickle; print(pickle.load(gzip.open({str(path)!r}))[0]['prune'])"
    assert b"Pruning" in subprocess.check_output([sys.executable, "-c", script])


FORMAT_1_PATHS = {
    "design.compat": ["FormulaData"],
    "design.design": ["Design"],
    "design.encoder": ["Encoder"],
    "design.factor": ["Factor"],
    "design.regression": ["Regression"],
    "design.rows": ["Rows"],
    "design.serial": ["AR1", "MA1", "Autoregressive", "MovingAverage"],
    "design.terms": ["Term"],
    "design.whitening": ["Whitener", "Weights", "Dense", "Conditional"],
    "diagnostics.added_variable": ["AddedVariable", "AddedVariables"],
    "diagnostics.collinearity": ["CollinearityReport"],
    "diagnostics.dependencies": ["Dependency"],
    "diagnostics.influence": ["Influence"],
    "diagnostics.variance_factors": ["VarianceFactors"],
    "display.summary": ["Paragraph", "Summary"],
    "display.tables": ["Table"],
    "estimators.canonical": ["Canonical"],
    "estimators.comparison": ["EstimatorComparison"],
    "estimators.fit": ["ShrinkageFit", "LeastSquares", "PrincipalComponentsFit"],
    "estimators.path": ["ShrinkagePath"],
    "estimators.simulation": ["Simulation"],
    "models": ["OLS", "WLS", "GLS", "GLSAR"],
    "results": ["OLSResults", "RegressionResults", "RegressionResultsWrapper", "Refit"],
    "scanning": ["ScanResults"],
    "selection.anova": ["NestedTest"],
    "selection.space": ["Candidate", "Space"],
    "selection.stepwise": ["StepwiseSelection"],
    "selection.subsets": ["SubsetSelection"],
}


@pytest.mark.parametrize("path", FORMAT_1_PATHS)
def test_every_class_of_format_1_is_where_that_format_names_it(path):
    module = sys.modules[f"sm_collin.{path}"]
    for name in FORMAT_1_PATHS[path]:
        assert getattr(module, name) is storage._classes[name], "add it to storage.FORMAT_1_PATHS"


class Derived(smc.OLS):
    pass


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_subclass_keeps_its_class(data, protocol):
    res = pickle.loads(pickle.dumps(Derived(data.y, data[["a", "b"]]).fit(), protocol))
    assert type(res.model) is Derived


def test_an_unknown_class_is_refused():
    with pytest.raises(ValueError, match="Upgrade"):
        storage.restore("SomethingNew")
