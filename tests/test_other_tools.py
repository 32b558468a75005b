"""Our results keep their parent's options, and other tools take them as statsmodels' own."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col
from statsmodels.stats.sandwich_covariance import weights_uniform

import sm_collin as smc

from .support import make_survey

pytestmark = pytest.mark.filterwarnings("ignore")
DATA = make_survey(120).assign(year=1990 + np.arange(120) % 20, size=lambda d: np.exp(d.y / 9))
DATA = DATA.astype({"g": "category"})  # as marginaleffects demands
UNITS, TIMES = np.divmod(np.arange(120), 10)
COVARIANCES = [
    ("HC0", None),
    ("HAC", {"maxlags": None}),
    ("HAC", {"maxlags": 3, "kernel": "uniform", "use_correction": True}),
    ("HAC", {"maxlags": 2, "weights_func": weights_uniform}),
    ("cluster", {"groups": UNITS, "use_correction": False, "df_correction": False}),
    ("cluster", {"groups": np.column_stack([UNITS, TIMES])}),
    ("hac-panel", {"groups": UNITS, "maxlags": 2, "use_correction": "cluster"}),
    ("hac-panel", {"time": TIMES, "maxlags": 2}),
    ("hac-groupsum", {"time": TIMES, "maxlags": 2, "use_correction": False}),
    ("fixed scale", {"scale": 4.0}),
]
GAMMA = sm.families.Gamma(sm.families.links.Log())
FITS = [
    *(("ols", {}, {"cov_type": kind, "cov_kwds": kwds}) for kind, kwds in COVARIANCES),
    *(
        ("glm", {"family": GAMMA}, {"cov_type": k, "cov_kwds": kwds})
        for k, kwds in COVARIANCES[:-1]
    ),
    ("wls", {"weights": DATA.w}, {"cov_type": "fixed scale", "use_t": True}),
    *(
        ("glm", {"family": GAMMA}, {"method": "newton", "cov_type": kind, "scale": scale})
        for kind in ("eim", "nonrobust")
        for scale in (None, "dev", 0.5)
    ),
]


@pytest.mark.parametrize(("kind", "model", "options"), FITS)
def test_refits_and_extended_results_keep_every_option(kind, model, options):
    def fit(library, right):
        return getattr(library, kind)(f"size ~ {right}", DATA, **model).fit(**options)

    full, small = (fit(smf, right) for right in ("a + b + c + year", "a + c + year"))
    extended = smc.extend(full)
    pairs = [(extended, full)]
    for res in extended, fit(smc, "a + b + c + year"):
        pairs += [(res.prune(3, keep="a").results, small), (res.recode(), full)]
    for ours, theirs in pairs:
        assert (ours.cov_type, ours.use_t) == (theirs.cov_type, theirs.use_t)
        assert_allclose(ours.scale, theirs.scale, rtol=1e-5)
        assert_allclose(ours.bse, theirs.bse, rtol=1e-4)
        assert_allclose(ours.conf_int(), theirs.conf_int(), rtol=1e-3)
    if options["cov_type"] in ("eim", "nonrobust"):
        assert_allclose(extended.effect("a").table.bse, full.bse["a"], rtol=1e-6)


def test_a_fit_that_cannot_be_extended_is_pointed_to_the_report():
    fit = smf.gee("y ~ a + b", "g", DATA).fit()
    with pytest.raises(TypeError, match=r"GEE, smc.collinearity\(fit\)"):
        smc.extend(fit)


def pairs():
    """Our results beside statsmodels' for the same model."""
    formula, binary = "y ~ a * c + I(age**2) + g", "z ~ a * c + g"
    yield smc.ols(formula, DATA).fit(cov_type="HC1"), smf.ols(formula, DATA).fit(cov_type="HC1")
    yield tuple(library.wls(formula, DATA, weights=DATA.w).fit() for library in (smc, smf))
    yield tuple(library.logit(binary, DATA).fit(disp=0) for library in (smc, smf))
    yield tuple(library.glm("size ~ a + g", DATA, family=GAMMA).fit() for library in (smc, smf))
    yield smc.extend(counts := smf.poisson(binary, DATA).fit(disp=0)), counts
    yield (
        smc.ols("y ~ a + b + g", DATA).fit().prune(3, keep="a").results,
        smf.ols("y ~ a + g", DATA).fit(),
    )


def test_statsmodels_tables_take_our_results():
    for ours, theirs in pairs():
        assert "statsmodels" in str(type(ours))
        assert summary_col([ours]).tables[0].equals(summary_col([theirs]).tables[0])


@pytest.mark.slow
def test_marginaleffects_takes_our_results():
    marginaleffects = pytest.importorskip("marginaleffects")
    for fits in pairs():
        ours, theirs = (marginaleffects.avg_slopes(fit).sort("term", "contrast") for fit in fits)
        for column in "estimate", "std_error":
            assert_allclose(ours[column], theirs[column], rtol=1e-3)
