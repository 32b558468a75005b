"""A GLM is weighted by its information, and a fit without a maximum is pointed out."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc

from ...support import make_survey, real, vif_by_regression

D = make_survey()
X, BINOMIAL = sm.add_constant(D[["a", "b", "age"]]), sm.families.Binomial()
foreign_warnings = pytest.mark.filterwarnings("ignore")  # statsmodels' own, about such fits


def test_an_unfitted_glm_has_its_prior_weights():
    weights = np.exp(6 * (D.a - D.b))
    expected = vif_by_regression(X.mul(np.sqrt(weights), axis=0))
    assert expected[0] == pytest.approx(9.60, abs=5e-3)
    for kind in ("var_weights", "freq_weights"):
        assert_allclose(smc.collinearity(sm.GLM(D.y, X, **{kind: weights})).vif, expected)


def test_fractional_frequencies_leave_the_rows():
    report = smc.collinearity(sm.GLM(D.z, X, BINOMIAL, freq_weights=D.w / D.w.sum()).fit())
    assert report.nobs == 200
    assert_allclose(report.vif, [3.469, 3.315, 1.091], atol=6e-4)


def test_offsets_and_trials_enter_the_information():
    fits = [
        sm.Poisson(D.z, X, exposure=D.w, offset=D.c / 5).fit(disp=0),
        sm.GLM(np.c_[D.z + 1, (D.w * 3).round()], X, BINOMIAL).fit(tol=1e-12),
    ]
    for res in fits:
        cov = np.asarray(res.cov_params())[1:, 1:]
        report = smc.collinearity(res)
        assert_allclose(report.vif, np.diag(cov) * np.diag(np.linalg.inv(cov)), rtol=1e-5)
        assert report.fit_warning is None


@foreign_warnings
@pytest.mark.parametrize(
    ("fit", "named"),
    [
        (lambda d: smf.glm("z ~ a + s", d, family=BINOMIAL).fit(), "s separates"),
        (lambda d: smf.probit("z ~ a + s", d).fit(disp=0), "s separates"),
        (lambda d: smf.glm("z ~ a + s", d, family=sm.families.Poisson()).fit(), "s separates"),
        (lambda d: smf.logit("I(1 * (a > 0)) ~ a + c", d).fit(disp=0), "a separates"),
        (lambda d: smf.logit("I(z * (g != 'p')) ~ a + g", d).fit(disp=0), "g separates"),
        (
            lambda d: smf.glm("I(1 * (a > c)) ~ a + c", d, family=BINOMIAL).fit(),
            "combination of a and c separates",
        ),
        (lambda d: smf.logit("z ~ a + c", d).fit(disp=0, maxiter=1), "did not converge"),
        (lambda d: smf.glm("z ~ a + c", d, family=BINOMIAL).fit(maxiter=1), "did not converge"),
    ],
)
def test_a_fit_without_a_maximum_opens_the_report(fit, named):
    report = smc.collinearity(fit(D.assign(s=np.where(D.z == 1, 1, D.c > 0))))
    assert named in report.fit_warning
    assert str(report).splitlines()[2].startswith("Warning")
    assert report.nobs == 200


def test_extreme_probabilities_alone_are_not_separation():
    data = D.assign(a=D.a.where(D.index > 5, 30 * (2 * D.z - 1)))
    assert smc.collinearity(smf.logit("z ~ a + g", data).fit(disp=0)).fit_warning is None


@pytest.mark.filterwarnings("ignore")
def test_separation_names_only_the_terms_that_it_needs():
    women = real("wooldridge/mroz")  # family income less other income is the wife's earnings
    res = smc.logit("inlf ~ nwifeinc + educ + exper + age + faminc", women).fit(disp=0)
    assert "combination of nwifeinc and faminc separates" in smc.collinearity(res).fit_warning
