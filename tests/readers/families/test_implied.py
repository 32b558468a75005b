"""VIFs beyond least squares, against car and against each fit's own covariance."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.discrete.truncated_model import HurdleCountModel, TruncatedLFPoisson
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.tools.numdiff import approx_hess
from statsmodels.tsa.ar_model import AutoReg

import sm_collin as smc

from ... import everything
from ...reference.data import load
from ...support import make_survey, real, vif_by_regression, words

pytestmark = pytest.mark.filterwarnings("ignore")  # statsmodels' own, as it optimises

CRIME, RIGHT = load("statecrime"), "poverty + hs_grad + single"
COLUMNS = CRIME[["poverty", "hs_grad", "single"]]
D = make_survey()
D["count"] = np.random.default_rng(1).poisson(np.exp(1 + 0.3 * D.a + 0.4 * D.w - 0.5)) * (
    D.c > -0.6
)
X = sm.add_constant(D[["a", "b", "w"]])


def gvif(covariance, block):
    """Fox and Monette's definition, on the covariance of the slopes."""
    covariance, det = np.asarray(covariance), np.linalg.det
    rest = np.delete(np.arange(len(covariance)), block)
    parts = (covariance[np.ix_(part, part)] for part in (block, rest))
    return np.prod([det(part) for part in parts]) / det(covariance)


def vifs(covariance):
    return [gvif(covariance, [j]) for j in range(len(covariance))]


def check_report(report):
    assert "The VIFs are those of" in words(report)
    assert str(pickle.loads(pickle.dumps(report))) == str(report)
    assert report.summary(full=True).as_html()
    everything.attributes(report)
    everything.close(report.plot())


R_FITS = {
    "cox": lambda: smf.phreg(
        f"murder ~ {RIGHT} + size", CRIME, status=1 * (CRIME.w > 1), ties="efron"
    ).fit(),
    "mixed": lambda: smf.mixedlm(
        "invest ~ value + capital + year", load("grunfeld"), groups="firm"
    ).fit(),
    "ordered": lambda: OrderedModel(
        pd.factorize(CRIME["size"], sort=True)[0], COLUMNS, distr="logit"
    ).fit(method="bfgs", maxiter=500, disp=0),
    "negative_binomial": lambda: smf.negativebinomial(f"np.round(violent) ~ {RIGHT}", CRIME).fit(
        method="newton",  # whether BFGS converges here depends on the processor's rounding
        disp=0,
    ),
    "robust": lambda: smf.rlm(f"violent ~ {RIGHT}", CRIME).fit(),
    "conditional": lambda: ConditionalLogit(1 * (CRIME.urban > 60), COLUMNS, groups=CRIME.w).fit(
        disp=0
    ),
}


@pytest.mark.parametrize("family", R_FITS)
def test_against_car(family, r_answers):
    report = smc.collinearity(R_FITS[family]())
    expected = pd.Series(r_answers["families"][family]).drop("strata(w)", errors="ignore")
    # Both sides optimise, and the ordered models differentiate, numerically.
    assert report.terms.gvif.to_dict() == pytest.approx(expected.to_dict(), rel=4e-3)
    assert report.fit_warning is None
    check_report(report)


def test_published_cox_and_mixed_values():
    lung = real("survival/cancer").rename(columns=lambda name: name.replace(".", "_"))
    lung = lung[["time", "status", "age", "sex", "ph_ecog", "ph_karno"]].dropna()
    cox = sm.PHReg(lung.time, lung.iloc[:, 2:], lung.status - 1, ties="efron").fit()
    assert_allclose(smc.collinearity(cox).vif, [1.048166, 1.015449, 2.456839, 2.479972], atol=1e-6)
    mixed = smf.mixedlm("mpg ~ wt + disp + hp", real("datasets/mtcars"), groups="cyl").fit()
    assert_allclose(smc.collinearity(mixed).vif, [2.541665, 2.884157, 1.233443], rtol=1e-3)


@pytest.mark.parametrize(
    "fit",
    [
        lambda: sm.GeneralizedPoisson(D["count"], X).fit(disp=0),
        lambda: sm.NegativeBinomial(D["count"], X, loglike_method="nb1").fit(disp=0),
        lambda: TruncatedLFPoisson(D["count"], X).fit(disp=0),
        lambda: sm.GEE(
            D.z,
            X,
            D.index // 5,
            family=sm.families.Binomial(),
            cov_struct=sm.cov_struct.Exchangeable(),
        ).fit(cov_type="naive"),
        lambda: sm.QuantReg(D.y, X).fit(0.3, vcov="iid"),
        lambda: sm.tsa.SARIMAX(D.y, X.iloc[:, 1:], order=(1, 0, 1), trend="c").fit(
            disp=0, maxiter=200
        ),
        lambda: sm.tsa.ARIMA(D.y, X.iloc[:, 1:], order=(1, 0, 0)).fit(),
    ],
)
def test_against_the_fits_own_covariance(fit):
    res, names = fit(), ["a", "b", "w"]
    report = smc.collinearity(res)
    assert_allclose(report.vif[names], vifs(res.cov_params().loc[names, names]), rtol=1e-6)
    check_report(report)


def test_an_autoregression_has_its_lags():
    res = AutoReg(D.y, 2, exog=D[["a", "b"]]).fit()
    report = smc.collinearity(res)
    assert list(report.vif.index) == ["y.L1", "y.L2", "a", "b"]
    assert_allclose(report.vif, vifs(res.cov_params().iloc[1:, 1:]))


def test_random_slopes_and_variance_components():
    data = D.assign(unit=D.index // 20, y=D.y + D.index // 20 % 4 * (1 + D.a))
    res = smf.mixedlm(
        "y ~ a + b + w", data, groups="unit", re_formula="~a", vc_formula={"g": "0 + C(g)"}
    ).fit()
    z, same = sm.add_constant(data.a).to_numpy(), lambda v: np.equal.outer(*[np.asarray(v)] * 2)
    v = same(data.unit) * (z @ res.cov_re.to_numpy() @ z.T + res.vcomp[0] * same(data.g))
    information = X.T.to_numpy() @ np.linalg.solve(v + res.scale * np.eye(200), X)
    assert_allclose(smc.collinearity(res).vif, vifs(np.linalg.inv(information)[1:, 1:]))


def test_each_part_of_a_two_part_model():
    res = sm.ZeroInflatedPoisson(D["count"], X, exog_infl=X[["const", "a", "b"]]).fit(
        disp=0, maxiter=300
    )
    report = smc.collinearity(res)
    covariance = np.linalg.inv(-approx_hess(res.params.to_numpy(), res.model.loglike))
    assert list(report.parts) == ["count", "inflation"]
    for part, own in [("inflation", slice(1, 3)), ("count", slice(4, 7))]:
        assert_allclose(report.parts[part].vif, vifs(covariance[own, own]), rtol=1e-4)
    assert "(inflation part of" in words(report)
    res = HurdleCountModel(D["count"], X).fit(disp=0, maxiter=300)
    for part, own in [("zero", slice(1, 4)), ("count", slice(5, 8))]:
        expected = vifs(np.asarray(res.cov_params())[own, own])
        assert_allclose(smc.collinearity(res).parts[part].vif[["a", "b", "w"]], expected)


def test_a_multinomial_term_is_one_set_whatever_the_base():
    found = []
    for order in ("pqr", "rqp"):
        res = sm.MNLogit(pd.Categorical(D.g, list(order)).codes, X).fit(disp=0)
        slopes = np.ix_(*[[1, 2, 3, 5, 6, 7]] * 2)
        report = smc.collinearity(res, vif_threshold=5)
        assert_allclose(
            report.terms.gvif,
            [gvif(np.asarray(res.cov_params())[slopes], [j, j + 3]) for j in range(3)],
        )
        assert report.findings[0].terms == ("a", "b")
        found.append(report.terms)
    assert_allclose(*found)
    check_report(report)


def test_unfitted_models_are_centred_under_their_own_names():
    x = sm.add_constant(D[["a", "b", "age"]])
    expected = vif_by_regression(x)
    for model in [
        sm.ZeroInflatedPoisson(D.z, x),
        sm.PHReg(D.w, x.iloc[:, 1:]),
        OrderedModel(D.z, x.iloc[:, 1:]),
        sm.tsa.SARIMAX(D.y, x.iloc[:, 1:]),
    ]:
        assert_allclose(smc.collinearity(model).vif[["a", "b", "age"]], expected)


def test_what_is_undefined_gives_its_reason():
    report = smc.collinearity(R_FITS["cox"]())
    assert report.table.vif_uncentered.isna().all()
    assert "covariance" in report.table.attrs["reason"]
    assert "undefined, as only the slopes' covariance is used" in words(report.summary(full=True))
