"""Whatever works with statsmodels' models works with ours, and the solver's basis never shows."""

import decimal
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.base._penalized import PenalizedMixin
from statsmodels.base._penalties import L2
from statsmodels.stats.mediation import Mediation

import sm_collin as smc

from ..support import make_week

D = make_week()
FORMULA = "b ~ x + year"
BOUNDS = [(None, None), (None, None), (0.03, 0.04)]
GROUPS = {"groups": D.index.to_numpy() % 20}
OPTIONS = [
    {},
    {"start_params": [0.1, 0.1, 0.0]},
    {"method": "newton"},
    {"method": "newton", "maxiter": 2, "start_params": [0.0, 0.0, 0.0], "ridge_factor": 0},
    {"method": "newton", "retall": True},
    {"method": "lbfgs", "bounds": BOUNDS, "start_params": [-70, 0, 0.035]},
    {"method": "bfgs", "gtol": 1e-3},
    {"cov_type": "cluster", "cov_kwds": GROUPS, "use_t": True},
]
GLM_OPTIONS = [{"attach_wls": True}, {"tol_criterion": "params"}, {"scale": "X2"}, {"maxiter": 2}]


def model(api, kind):
    options = {"family": sm.families.Binomial()} if kind == "glm" else {}
    return getattr(api, kind)(FORMULA, D, **options)


def assert_same(ours, theirs, path):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys(), path
        for key in theirs.keys() - {"iterations", "iteration"}:  # rounding may cost one more
            assert_same(ours[key], theirs[key], f"{path}.{key}")
    elif isinstance(theirs, list):
        for mine, other in zip(ours, theirs, strict=False):
            assert_same(mine, other, path)
    elif isinstance(theirs, np.ndarray | float):
        assert_allclose(ours, theirs, rtol=1e-5, atol=1e-8, err_msg=path)
    elif hasattr(theirs, "params"):
        assert_allclose(ours.params, theirs.params, rtol=1e-5, err_msg=path)


@pytest.mark.filterwarnings("ignore")  # statsmodels' own, of these options
@pytest.mark.parametrize(
    ("kind", "options"),
    [(kind, each) for kind in ("logit", "glm") for each in OPTIONS]
    + [("glm", each) for each in GLM_OPTIONS],
)
def test_every_attribute_is_statsmodels_own(kind, options):
    # The same arrays for both: on these columns statsmodels' last digits depend on their layout.
    x = sm.add_constant(D[["x", "year"]])
    name, given = ("GLM", {"family": sm.families.Binomial()}) if kind == "glm" else ("Logit", {})
    ours, theirs = (getattr(api, name)(D.b, x, **given).fit(disp=0, **options) for api in (smc, sm))
    for name, value in vars(theirs._results).items():
        if not name.startswith("_"):
            assert_same(getattr(ours._results, name), value, name)
    assert_allclose(ours.bse, theirs.bse, rtol=1e-5)


def test_a_callback_by_position_sees_the_coefficients():
    seen = []
    res = model(smc, "logit").fit(None, "newton", 35, 1, 0, seen.append)
    assert_allclose(seen[-1], res.params)


def test_the_default_callback_belongs_to_the_model():
    res = model(smc, "logit").fit(disp=0)
    assert res.mle_settings["callback"].__self__ is res.model


@pytest.mark.parametrize("kind", ["ols", "logit", "glm"])
@pytest.mark.parametrize("by_hand", [True, False])
def test_tests_follow_a_covariance_that_is_replaced(kind, by_hand):
    res = model(smc, kind).fit(cov_type="HC0", **({"disp": 0} if kind == "logit" else {}))
    before = res.t_test("year").sd.item()
    if by_hand:
        res._results.cov_params_default = 4 * np.asarray(res.cov_params())
    elif kind == "ols":
        res._results.get_robustcov_results("cluster", use_self=True, **GROUPS)
    else:
        res._get_robustcov_results("cluster", **GROUPS)
    test = res.t_test("year")
    assert not np.isclose(test.sd.item(), before)
    assert_allclose(
        res.wald_test("year", scalar=True, use_f=False).statistic, test.tvalue.item() ** 2
    )


@pytest.mark.parametrize("kind", ["ols", "glm"])
def test_an_effect_follows_a_covariance_that_is_set(kind):
    res = getattr(smc, kind)("y ~ x + weekend", D).fit()
    before = res.effect("x").table.bse
    res._results.cov_params_default = 4 * np.asarray(res.cov_params())
    assert_allclose(res.effect("x").table.bse, 2 * before)


@pytest.mark.parametrize("name", ["OLS", "GLM", "Logit"])
def test_results_keep_their_model_and_follow_its_names(name):
    made = getattr(smc, name)(D.b, sm.add_constant(D[["x", "year"]]))
    res = made.fit(**({"disp": 0} if name == "Logit" else {}))
    assert res.model is made
    res.collinearity()
    made.data.xnames = ["one", "dose", "time"]
    assert "dose" in str(res.summary())
    assert list(res.collinearity().vif.index) == ["dose", "time"]


def test_mediation(monkeypatch):
    generator = np.random.default_rng
    monkeypatch.setattr(np.random, "default_rng", lambda *_: generator(0))

    def total(api):
        outcome, mediator = api.ols("y ~ x + weekend", D), api.ols("x ~ weekend", D)
        np.random.seed(0)  # noqa: NPY002
        return Mediation(outcome, mediator, "weekend", "x").fit(n_rep=5).summary().Estimate

    assert_allclose(total(smc), total(smf), rtol=1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["Logit", "GLM"])
def test_a_penalised_subclass(name):
    def fit(api):
        class Penalised(PenalizedMixin, getattr(api, name)):
            pass

        x = sm.add_constant(D[["x", "year"]])
        return Penalised(D.b, x, penal=L2(), pen_weight=5).fit(disp=0).params

    assert_allclose(fit(smc), fit(sm))


def test_categorical_numbers_in_an_array_model():
    x = sm.add_constant(D[["x", "weekend"]])
    res = smc.Logit(D.b.astype("category"), x.astype({"weekend": "category"})).fit(disp=0)
    assert_allclose(res.params, sm.Logit(D.b, x).fit(disp=0).params)


@pytest.mark.parametrize("name", ["ols", "glm"])
def test_a_ready_matrix_with_other_names(name):
    res = getattr(smc, name)("y ~ x + np.log(year)", D).fit()
    ready = sm.add_constant(D[["x"]].assign(logged=np.log(D.year)))
    assert_allclose(res.predict(ready, transform=False), res.fittedvalues)
    with pytest.raises(smc.DataError, match="lack"):
        res.predict(ready[["const", "logged", "x"]], transform=False)


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC3"}])
def test_a_robust_covariance_outlasts_the_data(options):
    res = smc.ols("y ~ x + year", D).fit(**options)
    if not options:
        res.cov_HC3  # noqa: B018
    res.remove_data()
    assert_allclose(res.cov_HC3, smf.ols("y ~ x + year", D).fit().cov_HC3, rtol=1e-6)


def test_polars_columns_of_any_dtype():
    frame = pl.from_pandas(D[["y", "x"]]).with_columns(
        pair=pl.struct("x", "y"),
        array=pl.concat_list("x", "y").list.to_array(2),
        items=pl.concat_list("x", "y"),
        huge=pl.lit(1).cast(pl.Int128),
        nothing=pl.lit(None),
        price=pl.Series([decimal.Decimal(f"{year}.25") for year in D.year]),
    )
    expected = smf.ols("y ~ x + I(year + 0.25)", D).fit().params
    assert_allclose(smc.ols("y ~ x + price", frame).fit().params, expected)
    assert list(smc.collinearity(frame.drop("huge")).vif.index) == ["y", "x", "price"]


@pytest.mark.parametrize("kind", ["ols", "glm"])
@pytest.mark.parametrize("method", ["effect", "remedies", "joint_effects", "stability"])
def test_missing_cluster_ids_are_named(kind, method):
    groups = pd.Series(GROUPS["groups"], dtype=float).mask(D.index.isin([7, 9]))
    res = getattr(smc, kind)("y ~ x + weekend", D).fit(
        cov_type="cluster", cov_kwds={"groups": groups}
    )
    with pytest.raises(smc.DataError, match=r"cluster IDs .* missing in 2 rows: 7 and 9"):
        str(getattr(res, method)(*([["x"]] if method == "joint_effects" else [])))


@pytest.mark.parametrize(
    "right",
    [
        "C(s // 1) * C(t)",
        "s.astype(str):C(t)",
        "pd.cut(x, 6000)",
        "C(x.round(9))",
        "bs(x, df=80):C(t)",
    ],
)
@pytest.mark.parametrize("name", ["ols", "glm", "logit"])
def test_limits_hold_before_memory_is_taken(right, name):
    r = np.random.default_rng(0)
    data = pd.DataFrame(r.integers(0, 100, (20_000, 2)), columns=["s", "t"])
    data = data.assign(x=r.normal(size=len(data)), y=data.s % 2)
    tracemalloc.start()
    with pytest.raises(smc.TooLargeError):
        getattr(smc, name)(f"y ~ {right}", data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


@pytest.mark.parametrize("name", ["OLS", "GLM", "Logit"])
def test_too_many_columns_in_an_array(name):
    with pytest.raises(smc.TooLargeError):
        getattr(smc, name)(np.arange(10) % 2, np.zeros((10, 6000)))


def test_a_large_glm_names_its_missing_values():
    x = sm.add_constant(
        pd.DataFrame(np.random.default_rng(0).normal(size=(9000, 5)), columns=list("abcde"))
    )
    x.loc[5, "c"] = np.nan
    with pytest.raises(smc.DataError, match="'c'"):
        smc.GLM(x.a, x)


def test_refits_of_a_robust_logit_are_quiet():
    res = smc.logit("b ~ x + year + I(year**2) + weekend", D).fit(disp=0, cov_type="HC1")
    for refit in (res.stepwise().results, res.prune().results, res.recode()):
        assert refit.cov_type == "HC1"


@pytest.mark.slow
def test_a_name_that_a_library_drops_costs_only_its_feature():
    script = """
import sys, numpy as np, patsy.categorical, statsmodels.regression.linear_model as lm
del patsy.categorical._CategoricalBox
del lm._get_sigma
sys.modules["sklearn"] = None
import sm_collin as smc
data = smc.datasets.cement()
assert smc.collinearity(data).vif.size == 5
from sm_collin.readers.families.linear import factor_sigma
for call, words in [
    (lambda: factor_sigma(np.eye(13), np.arange(13), 13), "your version of statsmodels"),
    (lambda: __import__("sm_collin.sklearn"), "pip install scikit-learn"),
]:
    try:
        call()
    except ImportError as error:
        assert words in str(error), error
    else:
        raise AssertionError(words)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
