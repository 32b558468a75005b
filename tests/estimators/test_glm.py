"""The remedies for generalised linear models."""

import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from sklearn import datasets, linear_model, metrics, model_selection

import sm_collin as smc
from sm_collin.estimators.glm_fit import clusters_left_out

from .. import everything
from ..support import make_survey, real, words

D = make_survey().assign(count=lambda d: np.random.default_rng(1).poisson(d.w * np.exp(d.a / 2)))
D["twin"] = D.a + 0.15 * np.cos(D.index)
RIGHT = "a + b + twin + g + age + I(age**2)"
BINOMIAL, POISSON = sm.families.Binomial(), sm.families.Poisson()
FITS = {
    "logit": lambda: smc.logit(f"z ~ {RIGHT}", D).fit(disp=0),
    "probit": lambda: smc.extend(smf.probit(f"z ~ {RIGHT}", D).fit(disp=0)),
    "poisson": lambda: smc.extend(smf.poisson(f"count ~ {RIGHT}", D, exposure=D.w).fit(disp=0)),
    "trials": lambda: smc.glm(
        f"count + I(z + 1) ~ {RIGHT}", D, family=sm.families.Binomial()
    ).fit(),
    "gamma": lambda: smc.glm(
        f"w ~ {RIGHT}",
        D,
        family=sm.families.Gamma(sm.families.links.Log()),
        var_weights=D.age / 50,
        offset=D.c / 9,
    ).fit(cov_type="HC0"),
}
pytestmark = pytest.mark.filterwarnings("ignore::sm_collin.BoundaryWarning")


def test_birth_weights():
    births = real("MASS/birthwt")
    x = births[["age", "lwt", "ptl", "ftv"]]
    fit = (
        smc.Logit(births.low, sm.add_constant((x - x.mean()) / x.std()))
        .fit(disp=0)
        .ridge(5, scaling="centered")
    )
    assert_allclose(
        fit.params, [-0.83665459, -0.22307219, -0.28598697, 0.34207975, -0.04459624], atol=1e-7
    )
    assert_allclose(
        fit.bse, [0.16387627, 0.15241398, 0.15936901, 0.14137900, 0.15143535], atol=1e-7
    )
    assert_allclose(fit.df_effective, 4.4680512)


@pytest.mark.parametrize("kind", FITS)
def test_every_method(kind):
    res = FITS[kind]()
    given = {"poisson": {"exposure": D.w}, "gamma": {"offset": D.c / 9}}.get(kind, {})
    for unshrunk in (res.ridge(0), res.liu(1), res.almost_unbiased_liu(1), res.recode()):
        assert_allclose(unshrunk.predict(D, **given), res.predict(D, **given), rtol=1e-4)
    if kind != "probit":  # whose own are from the observed information
        assert_allclose(res.ridge(0).bse, res.bse, rtol=1e-4)
    joint = res.joint_effects([["a", "twin"]])
    test = res.t_test(f"a + {joint.weights.loc['a', 'twin']:.15f} * twin")
    if res.cov_type == "nonrobust":
        assert_allclose(joint.table.loc["a", ["lower", "upper"]], test.conf_int()[0], rtol=1e-4)
    assert joint.table.upper["a"] >= test.conf_int()[0, 1] - 1e-4

    remedies = res.remedies()
    for label, row in remedies.table.iterrows():
        fit = eval(row.call, {"res": res})
        assert_allclose(fit.params, remedies.fits[label].params)
        if hasattr(fit, "collinearity"):
            assert_allclose(
                fit.collinearity().terms.gvif_adjusted.max() ** 2, row.max_vif, rtol=1e-4
            )
    assert remedies.table.max_vif[["prune", "ridge to VIF"]].max() <= 10
    for report in (res.collinearity(), res.ridge(), res.liu(), res.prune(), joint, remedies):
        assert str(pickle.loads(pickle.dumps(report))) == str(report)
        everything.close(report.plot())
    assert_allclose(pickle.loads(pickle.dumps(res)).ridge(1).params, res.ridge(1).params)


def test_a_gaussian_glm_is_the_linear_model():
    ours = smc.glm(f"y ~ {RIGHT}", D, var_weights=D.w).fit()
    linear = smc.wls(f"y ~ {RIGHT}", D, weights=D.w).fit()
    for call in (lambda r: r.ridge(0.1), lambda r: r.liu(), lambda r: r.ridge(0.1, scaling="unit")):
        assert_allclose(
            [call(ours).params, call(ours).bse], [call(linear).params, call(linear).bse]
        )
    assert_allclose(ours.ridge(0.1).alo * 200, linear.ridge(0.1).press)


def test_liu_from_the_definition():
    res = smc.logit("z ~ a + b", D).fit(disp=0)
    information = np.linalg.inv(res.cov_params().to_numpy()[1:, 1:])
    shrink = np.linalg.solve(information + np.eye(2), information + 0.3 * np.eye(2))
    assert_allclose(res.liu(0.3, scaling="centered").params[1:], shrink @ res.params[1:])


def test_frequencies_are_repeated_rows():
    counts = 1 + D.index % 3
    weighted = smc.glm(
        "z ~ a + b + twin", D, family=BINOMIAL, freq_weights=np.asarray(counts)
    ).fit()
    repeated = smc.glm("z ~ a + b + twin", D.loc[D.index.repeat(counts)], family=BINOMIAL).fit()
    assert_allclose(weighted.ridge().params, repeated.ridge().params, rtol=1e-5)


def test_alo_is_close_to_refitting():
    data = D[:60]
    fit = smc.logit("z ~ a + b", data).fit(disp=0).ridge(1, scaling="centered")
    left_out = [
        smc.logit("z ~ a + b", data.drop(i))
        .fit(disp=0)
        .ridge(1, scaling="centered")
        .predict(data.loc[[i]])
        .item()
        for i in data.index
    ]
    assert_allclose(fit.alo, 2 * metrics.log_loss(data.z, left_out), rtol=3e-3)


def test_pruning_fits_again_after_each_term():
    names = ["a", "b", "twin", "age"]
    res = smc.glm("count ~ " + " + ".join(names), D, family=POISSON, exposure=D.w).fit()
    while True:
        fit = smf.glm("count ~ " + " + ".join(names), D, family=POISSON, exposure=D.w).fit()
        if (vif := smc.collinearity(fit).vif).max() <= 3:
            break
        names.remove(vif.idxmax())
    pruning = res.prune(3)
    assert pruning.selected == names
    assert_allclose(pruning.results.params, fit.params)
    assert_allclose(pruning.path.deviance.iloc[-1], fit.deviance)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # statsmodels' of the separation, and scikit-learn's
@pytest.mark.parametrize("kind", ["logit", "glm"])
def test_breast_cancer(kind):
    x, y = datasets.load_breast_cancer(return_X_y=True, as_frame=True)
    x.columns = x.columns.str.replace(" ", "_")
    train, test = model_selection.train_test_split(x.assign(y=y), random_state=0)
    formula = "y ~ " + " + ".join(x)
    res = (
        smc.logit(formula, train).fit(disp=0)
        if kind == "logit"
        else smc.glm(formula, train, family=BINOMIAL).fit()
    )
    assert "separat" in res.collinearity().fit_warning
    assert res.remedies().for_prediction.startswith("ridge")
    with pytest.raises(ValueError, match="maximum-likelihood"):
        res.liu()
    scaled = (x - train[x.columns].mean()) / train[x.columns].std()
    peer = linear_model.LogisticRegressionCV(scoring="neg_log_loss").fit(
        scaled.loc[train.index], train.y
    )
    losses = [
        metrics.log_loss(test.y, p)
        for p in (res.ridge().predict(test), peer.predict_proba(scaled.loc[test.index]))
    ]
    assert losses[0] < 1.1 * losses[1]


def test_linear_methods_say_so():
    res = FITS["logit"]()
    for name in ("influence", "best_subsets", "principal_components"):
        with pytest.raises(TypeError, match="linear models only"):
            getattr(res, name)()
    assert "logit(z)" in words(res.joint_effects())
    assert isinstance(res.params, pd.Series)


@pytest.mark.slow
def test_register():
    script = """
import sm_collin as smc, statsmodels.formula.api as smf
smc.register()
data = smc.datasets.nuclear()
for res in (smf.logit("pr ~ cap + t2", data).fit(), smf.glm("cost ~ cap + t2", data).fit()):
    assert res.ridge(1).params.equals(smc.extend(res).ridge(1).params)
    assert res.prune().results.remedies().for_prediction
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize("estimator", ["ridge", "liu"])
def test_clusters_of_one_row_give_the_leave_one_out_deviance(estimator):
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(len(D))}}
    res = smc.glm("z ~ a + b + twin", D, family=BINOMIAL).fit(**clusters)
    fit = getattr(res, estimator)(0.05)
    left_out = BINOMIAL.fitted(clusters_left_out(fit))
    assert_allclose(BINOMIAL.deviance(D.z, left_out) / len(D), fit.alo)


def test_the_short_search_of_a_large_problem_finds_as_good_a_penalty(monkeypatch):
    res = FITS["logit"]()
    least = min(res.ridge(k).alo for k in np.geomspace(1e-6, 1, 40))
    monkeypatch.setattr("sm_collin.estimators.glm.EXHAUSTIVE_WORK", 0)
    assert res.ridge().alo <= least  # the grid is finer than the search's own steps


def test_the_linear_predictor_of_new_rows_has_their_exposure():
    res = FITS["poisson"]()
    linear = res.ridge(0.0).predict(D[:5], exposure=D.w[:5], which="linear")
    assert_allclose(linear, np.log(res.predict(D[:5], exposure=D.w[:5].to_numpy())), rtol=1e-6)


def test_ridge_warns_if_wide_separation_sends_k_to_the_end_of_its_range():
    x = np.r_[np.linspace(-3, -2, 30), np.linspace(2, 3, 30)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        res = smc.logit("y ~ x", {"x": x, "y": 1 * (x > 0)}).fit(disp=0)
    with pytest.warns(smc.BoundaryWarning, match="under separation"):
        assert res.ridge().k < 1e-6
