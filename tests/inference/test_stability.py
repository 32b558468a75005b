import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import linalg

import sm_collin as smc

from .. import support
from ..support import general_covariance, words


def test_the_252_men():
    res = smc.ols(*support.bodyfat252()).fit()
    halves = res.stability("halves", replications=1).draws
    assert_allclose(
        halves[["Intercept", "age"]].T, [[-32.6564, -1.2221], [0.1048, 0.0256]], atol=5e-5
    )
    inclusion = res.stepwise().stability(replications=400, seed=0).inclusion
    assert_allclose(inclusion[["abdomen", "wrist", "hip", "knee"]], [1, 0.93, 0.5, 0.2], atol=0.07)


@pytest.mark.parametrize(
    "procedure",
    [
        lambda res: res.ridge(),
        lambda res: res.liu("press"),
        lambda res: res.ridge("vif", vif_threshold=2),
        lambda res: res.stepwise(keep="age"),
        lambda res: res.stepwise("forward", criterion="f"),
        lambda res: res.best_subsets("aic", max_vif=4),
        lambda res: res.prune(4, prefer="fit"),
        lambda res: res.importance(),
    ],
)
def test_each_run_repeats_the_whole_procedure(d, procedure):
    def fit(rows):
        return smc.wls("y ~ a + b + c + age", rows, weights=rows.w).fit()

    draws = procedure(fit(d)).stability(replications=4, seed=3).draws
    rng = np.random.default_rng(3)
    for _, draw in draws.iterrows():
        made = procedure(fit(d.iloc[rng.integers(200, size=200)]))
        expected = made.shares if hasattr(made, "shares") else getattr(made, "results", made).params
        assert_allclose(draw, expected.reindex(draw.index, fill_value=0))


@pytest.mark.parametrize(
    "make",
    [
        lambda d: smc.gls("y ~ a + age", d, sigma=smc.AR1(0.7)),
        lambda d: smc.gls("y ~ a + age", d, sigma=smc.MA1(0.7)),
        lambda d: smc.gls("y ~ a + age", d, sigma=general_covariance(200)),
        lambda d: smc.glsar("y ~ a + age", d, rho=np.array([0.5, 0.2])),
    ],
)
def test_correlated_errors(d, make):
    res = make(d).fit()
    assert_allclose(res.stability(replications=300, seed=0).table.sd, res.bse, rtol=0.15)
    first = res.stability("halves", replications=1).draws.iloc[0]
    half = slice((int(res.nobs) + 1) // 2)
    assert_allclose(
        first, np.linalg.lstsq(res.model.wexog[half], res.model.wendog[half], rcond=None)[0]
    )


def test_whole_clusters_are_drawn(d):
    d = d.loc[d.index[:40].repeat(5)]
    res = smc.ols("y ~ a", d).fit(cov_type="cluster", cov_kwds={"groups": d.index.to_numpy()})
    assert_allclose(res.stability(replications=400, seed=0).table.sd, res.bse, rtol=0.2)
    few = smc.ols("y ~ a", d).fit(cov_type="cluster", cov_kwds={"groups": d.index.to_numpy() % 3})
    with pytest.raises(smc.DataError, match="too few clusters"):
        few.stability()


@pytest.mark.parametrize("square", ["I(age**2)", "square"])
def test_perturbation_computes_the_terms_again(d, square):
    res = smc.ols(f"y ~ g + age + {square}", d.assign(square=d.age**2)).fit()
    draw = res.stability("perturb", replications=1, seed=5, noise={"age": 0.5}).draws.iloc[0]
    noisy = (d.age + 0.5 * np.random.default_rng(5).standard_normal(200)).clip(
        d.age.min(), d.age.max()
    )
    assert_allclose(draw, smf.ols("y ~ g + age + I(age**2)", d.assign(age=noisy)).fit().params)


def test_perturbation_reaches_a_stored_square_in_an_interaction(d):
    d = d.assign(square=d.age**2)
    options = {"replications": 1, "seed": 5, "noise": {"age": 0.5}}
    stored, written = (
        smc.ols(f"y ~ g * (age + {square})", d).fit().stability("perturb", **options).draws
        for square in ("square", "I(age**2)")
    )
    assert_allclose(stored, written)


def test_a_lost_level_is_counted(d):
    d.loc[0, "g"] = "rare"
    stability = smc.ols("y ~ g + a", d).fit().stability(replications=40, seed=0)
    assert stability.n_deficient == stability.draws["g[T.rare]"].isna().sum() > 5
    assert stability.draws["a"].notna().all()
    assert "lost a level" in words(stability)


def test_a_bootstrap_counts_its_distinct_rows(d):
    # A resample has about 63% of the rows: 3.8 of these 6, for 4 coefficients.
    res = smc.ols("y ~ a + b + c", d[:6]).fit()
    with pytest.raises(smc.DataError, match="too few rows for method='bootstrap'"):
        res.stability(replications=2)
    assert res.stability("perturb", replications=2).n_failed == 0


def test_bad_input(d):
    with pytest.raises(smc.DataError, match="too few rows"):
        smc.ols("y ~ a + b + c", d[:8]).fit().stability("halves")
    with pytest.raises(smc.RowsUnavailableError):
        smc.scan("y ~ a", lambda: [d]).stability()
    with pytest.raises(ValueError, match="'g' is not a measured"):
        smc.ols("y ~ a + g", d).fit().stability("perturb", noise={"g": 1})


def test_a_product_of_a_variable_without_a_column_follows_it(d):
    formula = "y ~ I(age**2) + w + product"
    res = smc.ols(formula, d.assign(product=d.age**2 * d.w)).fit()
    draw = res.stability("perturb", replications=1, seed=0, noise={"age": 1}).draws.iloc[0]
    noisy = d.age + np.random.default_rng(0).standard_normal(200)
    noisy = noisy.clip(d.age.min(), d.age.max())
    assert_allclose(
        draw, smf.ols(formula, d.assign(age=noisy, product=noisy**2 * d.w)).fit().params
    )


def test_lost_levels_and_exact_dependencies_are_those_of_a_refit(d):
    d = d[:60].assign(unit=np.arange(60) // 4, rare=1.0 * (np.arange(60) == 7), twin=2 * d.c)
    formula = "y ~ a + c + twin + rare + C(unit)"
    res = smc.wls(formula, d, weights=d.w).fit(cov_type="cluster", cov_kwds={"groups": d.unit})
    runs, rng = res.stability(replications=10, seed=3), np.random.default_rng(3)
    for _, draw in runs.draws.iterrows():
        rows = (4 * rng.integers(15, size=15)[:, None] + np.arange(4)).ravel()
        x, y = res.model.wexog[rows], res.model.wendog[rows]
        is_open = np.abs(linalg.null_space(x)).max(axis=1) > 1e-9
        assert_allclose(draw, np.where(is_open, np.nan, np.linalg.lstsq(x, y, rcond=1e-10)[0]))
    assert "The dummies of C(unit) are set aside" in words(runs)
    assert "[T." not in str(runs)


def test_the_shares_of_each_half_are_that_halfs_own():
    data = support.make_data(60)
    stability = smc.ols("y ~ a + b", data).fit().importance().stability("halves", replications=1)
    for draw, half in zip(stability.draws.to_numpy(), (data[:30], data[30:]), strict=True):
        a, b, both = (smf.ols(f"y ~ {right}", half).fit().rsquared for right in ("a", "b", "a + b"))
        assert_allclose(draw, [(a + both - b) / 2, (b + both - a) / 2])
    assert "has the largest share, and keeps it in" in words(stability)
    assert stability.plot().axes[0].get_xlabel() == "Share of the fit"


def test_under_correlated_errors_a_half_is_of_the_whitened_rows():
    res = smc.gls("y ~ a + b", support.make_data(), sigma=smc.AR1(0.5)).fit()
    root = np.linalg.cholesky(linalg.toeplitz(0.5 ** np.arange(40)))
    x, y = (np.linalg.solve(root, part) for part in (res.model.exog, res.model.endog))
    expected = [np.linalg.lstsq(x[half], y[half], None)[0] for half in (slice(20), slice(20, 40))]
    # Ridge at k = 0 is least squares, but factors each half afresh.
    for result in res, res.ridge(0.0):
        assert_allclose(result.stability("halves", replications=1).draws, expected)
