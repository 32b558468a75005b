"""A refit is its parent with fewer columns, and no iteration leaves the range of the mean."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize

import sm_collin as smc

from ..support import make_faulty, real

D, POISSON, LINKS = make_faulty(), sm.families.Poisson(), sm.families.links


@pytest.mark.parametrize("later", [None, "dev"])
@pytest.mark.parametrize("scale", [None, "X2", "dev", 2.5])
def test_the_scale_is_the_results_own(scale, later):
    model = smf.glm("c ~ x + x2", D, family=POISSON)
    res = model.fit(scale=scale)
    model.fit(scale=later)
    pruned = smc.extend(res).prune(keep="x").results
    assert_allclose(pruned.bse, smf.glm("c ~ x", D, family=POISSON).fit(scale=scale).bse, rtol=1e-4)


def test_the_observed_information_is_kept():
    family = sm.families.Gamma(LINKS.Log())
    pruned = smc.glm("w ~ x + x2", D, family=family).fit(method="newton", disp=0).prune(keep="x")
    expected = smf.glm("w ~ x", D, family=family).fit(method="newton", disp=0)
    assert_allclose(pruned.results.bse, expected.bse, rtol=1e-6)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("HC0", {}),
        ("cluster", {"groups": D.index % 9, "df_correction": False}),
        ("HAC", {"maxlags": 2, "kernel": "uniform"}),
    ],
)
def test_every_option_of_the_covariance_is_kept(kind, options):
    def fit(right):
        model = smc.glm(f"c ~ {right}", D, family=POISSON)
        return model.fit(cov_type=kind, cov_kwds=options | {"scaling_factor": 3})

    res = fit("x + x2 + age + I(age**2)")
    assert_allclose(res.recode().bse["x"], res.bse["x"], rtol=1e-4)
    assert_allclose(res.prune(keep="x").results.bse, fit("x + age + I(age**2)").bse, rtol=1e-4)


@pytest.mark.filterwarnings("ignore")  # statsmodels', of the link
@pytest.mark.parametrize("seed", [1, 2, 3, 4, 6, 7, 9, 10, 11])  # statsmodels fails on the others
@pytest.mark.parametrize("link", ["log", "identity"])
def test_a_refit_reaches_the_constrained_maximum(link, seed):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame(rng.uniform(size=(200, 2)), columns=["x", "z"])
    d["x2"] = d.x + 0.02 * rng.normal(size=200)
    if link == "log":
        family, start = sm.families.Binomial(LINKS.Log()), [-1, 0, 0, 0]
        d["y"] = 1 * (rng.random(200) < np.exp(-1.6 + 1.3 * d.x + 0.25 * d.z))
    else:
        family, start = sm.families.Poisson(LINKS.Identity()), [2, 0, 0, 0]
        d["y"] = rng.poisson(0.05 + 4 * d.x)
    pruning = smc.glm("y ~ x + z + x2", d, family=family).fit(start_params=start).prune()
    res, x = pruning.results, pruning.results.model.exog
    inside = optimize.LinearConstraint(x if link == "identity" else -x, 1e-9)
    best = optimize.minimize(
        lambda b: family.deviance(d.y.to_numpy(), family.link.inverse(x @ b)),
        start[: x.shape[1]],
        constraints=inside,
    )
    assert_allclose(res.deviance, pruning.path.deviance.iloc[-1], rtol=1e-5)
    assert res.deviance < best.fun + 0.01
    assert res.mu.min() > -1e-9 and (link == "identity" or res.mu.max() < 1 + 1e-9)  # noqa: PT018


@pytest.mark.filterwarnings("ignore:The InversePower link")
def test_ridge_keeps_gamma_means_positive():
    res = smc.glm("x_inf ~ y_lev + y", real("openintro/outliers"), family=sm.families.Gamma()).fit()
    fit = res.ridge(1)
    assert_allclose(
        [fit.fittedvalues.min(), fit.fittedvalues.max(), fit.deviance],
        [10.5, 200, 11.747],
        rtol=5e-3,
    )
    assert np.isfinite(res.remedies().table.rsquared["ridge"])


@pytest.mark.filterwarnings("ignore")
def test_a_fit_with_negative_means_is_said_to_be_unsound():
    res = smc.glm(
        "Ozone ~ Wind + Temp", real("datasets/airquality"), family=sm.families.Gamma()
    ).fit()
    assert f"range in {(res.mu < 0).sum()} row" in res.collinearity().fit_warning
    assert "No remedy is needed" not in str(res.remedies())
    assert res.ridge(0).fittedvalues.min() > 0


@pytest.mark.parametrize("given", [{}, {"offset": np.zeros(300)}, {"exposure": np.ones(300)}])
def test_offset_and_exposure_default_each_by_itself(given):
    res = smc.glm("c ~ x", D, family=POISSON, offset=D.z / 9, exposure=D.w).fit()
    assert_allclose(res.ridge(0).predict(**given), res.predict(**given), rtol=1e-6)


@pytest.mark.parametrize("left", ["I(y > 0)", "flag", "C(flag)", "np.greater(y, 0)"])
@pytest.mark.parametrize("container", [pd.DataFrame, dict])
@pytest.mark.filterwarnings("ignore:Using dict data")  # statsmodels, under formulaic
def test_true_is_the_success(left, container):
    data = container({"x": D.x.to_numpy(), "y": D.y.to_numpy(), "flag": D.y.to_numpy() > 0})
    expected = sm.Logit(1 * (D.y > 0), sm.add_constant(D.x)).fit(disp=0).params
    binomial = smc.glm(f"{left} ~ x", data, family=sm.families.Binomial()).fit()
    assert_allclose(binomial.params, expected, rtol=1e-6)
    assert_allclose(smc.logit(f"{left} ~ x", data).fit(disp=0).params, expected)


def test_predictions_take_what_statsmodels_takes():
    res = smc.logit("I(y > 0) ~ x", D).fit(disp=0)
    assert_allclose(res.get_prediction(D[:3], True).predicted, res.predict()[:3])
    assert_allclose(res.predict(D[:3].to_records()), res.predict()[:3])


@pytest.mark.parametrize("n_rows", [50, 50_000])
@pytest.mark.parametrize("name", ["wendog", "wexog"])
def test_whitened_data_that_were_set_are_honoured_at_any_size(n_rows, name):
    x = np.random.default_rng(0).normal(size=(n_rows, 4))
    models = [api.WLS(x[:, 0], x[:, 1:], weights=np.full(n_rows, 2.0)) for api in (smc, sm)]
    for model in models:
        setattr(model, name, 3 * getattr(model, name))
    assert_allclose(*(model.fit().params for model in models))


@pytest.mark.parametrize("kind", ["binomial", "trials", "poisson", "gamma"])
def test_a_large_glm_has_statsmodels_numbers_and_attributes(kind, monkeypatch):
    rng = np.random.default_rng(0)
    x, w = np.c_[np.ones(4000), rng.normal(size=(4000, 8))], rng.integers(1, 4, 4000)
    counts, families = rng.poisson(np.exp(x[:, 1] / 2)), sm.families
    y, family, given, options = {
        "binomial": (counts > 0, families.Binomial, {"freq_weights": w}, {"cov_type": "HC0"}),
        "trials": (np.c_[counts, w], families.Binomial, {}, {"scale": "X2", "use_t": True}),
        "poisson": (counts, families.Poisson, {"exposure": w}, {"start_params": np.zeros(9)}),
        "gamma": (
            counts + 1.0,
            lambda: families.Gamma(families.links.Log()),
            {"var_weights": w},
            {},
        ),
    }[kind]
    theirs = sm.GLM(1.0 * y, x, family(), **given).fit(**options)
    monkeypatch.delattr(sm.GLM, "_fit_irls")  # a fit that fell back on it would agree trivially
    ours = smc.GLM(1.0 * y, x, family(), **given).fit(**options)
    monkeypatch.undo()
    for name in ("params", "bse", "pvalues", "scale", "llf", "aic", "df_resid", "resid_pearson"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-8, atol=1e-12)
    assert_allclose(ours.fit_history["deviance"], theirs.fit_history["deviance"])
    assert_allclose(ours.model.weights, theirs.model.weights)
    assert set(vars(theirs._results)) <= set(vars(ours._results))
    assert set(vars(theirs.model)) <= set(vars(ours.model))
    assert str(ours.summary().tables[1]) == str(theirs.summary().tables[1])


@pytest.mark.filterwarnings("ignore")  # statsmodels' own, of the separation
def test_bfgs_finishes_where_newtons_method_breaks_down():
    data = pd.DataFrame({"x": np.linspace(-1, 1, 12), "w": np.tile([0.0, 1, 3], 4)})
    data["y"] = 1 * (data.x > 0)
    start = [0, 1e5, 0]  # every row's weight is exactly zero here, and so is the Hessian
    with pytest.raises(np.linalg.LinAlgError):
        smf.logit("y ~ x + w", data).fit(start, disp=0)
    with pytest.raises(np.linalg.LinAlgError):
        smc.logit("y ~ x + w", data).fit(start, method="newton", disp=0)
    res = smc.logit("y ~ x + w", data).fit(start, disp=0)
    assert res.mle_settings["optimizer"] == "bfgs"
    assert_allclose(res.predict(), data.y, atol=1e-6)
    assert "separat" in res.collinearity().fit_warning
    assert np.isfinite(res.ridge(1).params).all()
