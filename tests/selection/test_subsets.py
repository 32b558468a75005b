from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sm_collin as smc
from sm_collin.selection import subsets

from ..reference.data import load
from ..support import make_data, real, rss, vif_by_regression, words
from .test_stepwise import WIDE

CRITERIA = ["aic", "aicc", "bic", "cp", "gcv", "rsquared_adj", "press"]


def test_matches_leaps(r_answers):
    table = smc.ols(WIDE, load("macrodata")).fit().best_subsets(n_best=2).table.loc[1:]
    assert [list(terms) for terms in table.terms] == r_answers["leaps"]["terms"]
    for name in ("rss", "cp", "rsquared_adj"):
        assert_allclose(table[name], r_answers["leaps"][name], rtol=1e-8)


def refit_all(res, columns):
    """Every model that respects its margins, fitted by statsmodels on the whitened rows."""
    x, y, n = (
        pd.DataFrame(res.model.wexog, columns=res.model.exog_names),
        res.model.wendog,
        res.nobs,
    )
    for size in range(len(columns) + 1):
        for terms in combinations(columns, size):
            if any(part not in terms for term in terms for part in term.split(":")):
                continue
            own = [[name for name in x if name in columns[term]] for term in terms]
            fit = sm.OLS(y, x[["Intercept", *(name for names in own for name in names)]]).fit()
            q, df = n - fit.df_resid, fit.df_resid
            centred = (
                fit.model.exog[:, 1:]
                - np.outer(x.Intercept, x.Intercept @ fit.model.exog[:, 1:])
                / (x.Intercept**2).sum()
            )
            gram, ends, vifs = centred.T @ centred, np.cumsum([0, *map(len, own)]), [1]
            for block in map(slice, ends[:-1], ends[1:]):
                if q < fit.model.exog.shape[1]:
                    vifs.append(np.inf)
                    continue
                gvif = np.linalg.det(gram[block, block] @ np.linalg.inv(gram)[block, block])
                vifs.append(gvif ** (1 / (block.stop - block.start)))
            aic = n * np.log(fit.ssr) + 2 * q
            yield {
                "terms": frozenset(terms),
                "size": size,
                "max_vif": max(vifs),
                "rss": fit.ssr,
                "aic": aic,
                "aicc": aic + 2 * (q + 1) * (q + 2) / (df - 2),
                "bic": aic + q * (np.log(n) - 2),
                "cp": fit.ssr / res.scale + 2 * q,
                "gcv": fit.ssr / df**2,
                "rsquared_adj": fit.ssr / df,
                "press": fit.get_influence().ess_press,
            }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("one_bound", [False, True])
def test_equals_exhaustive_refits(seed, one_bound, monkeypatch):
    if one_bound:  # as for a large search
        monkeypatch.setattr(subsets, "SMALL_SEARCH", 0)
    data = make_data(seed=seed).assign(d=lambda d: d.a + d.b + (seed % 2) * 0.3 * np.cos(d.index))
    res = smc.wls("y ~ a + b + c + d + g + a:b + g:a", data, weights=data.wt).fit()
    design = res.collinearity()._design
    columns = {term.name: design.labels(term.columns) for term in design.slope_terms}
    models = pd.DataFrame(refit_all(res, columns))
    for criterion in CRITERIA:
        for options, allowed in [
            ({}, models),
            ({"max_vif": 2.5}, models[models.max_vif <= 2.5]),
            (
                {"keep": "c", "max_terms": 3},
                models[(models["size"] <= 3) & (models.terms >= {"c"})],
            ),
        ]:
            selection = res.best_subsets(criterion, n_best=2, **options)
            losses = dict(zip(allowed.terms, allowed[criterion], strict=True))
            assert_allclose(losses[frozenset(selection.selected)], allowed[criterion].min())
            if one_bound and "max_vif" in options:
                continue  # the table then stops at the selected size
            found = [losses[frozenset(terms)] for terms in selection.table.terms[[2]]]
            assert_allclose(found, allowed[allowed["size"] == 2][criterion].nsmallest(2))


@given(st.integers(0, 999), st.sampled_from([1e-9, 1.0, 1e9]))
def test_every_size_whatever_the_units(seed, unit):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(30, 8)) + 2 * rng.normal(size=(30, 1))
    y = x[:, 0] - x[:, 1] + rng.normal(size=30)
    table = smc.OLS(y, x * np.resize([unit, 1], 8)).fit().best_subsets().table
    expected = [min(rss(y, x[:, s]) for s in combinations(range(8), k)) for k in range(1, 9)]
    assert_allclose(table.rss.loc[1:], expected)


def test_few_terms_out_of_more_than_there_are_rows():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(20, 60)), rng.normal(size=20)
    res = smc.OLS(y, x).fit()
    expected = min(rss(y, x[:, pair]) for pair in combinations(range(60), 2))
    assert_allclose(res.best_subsets(max_terms=2).table.rss[2], expected)
    with pytest.raises(smc.TooLargeError, match="stepwise"):
        res.best_subsets()


def test_max_vif_among_many_terms():
    rng = np.random.default_rng(1)
    x = np.c_[np.ones(200), rng.normal(size=(200, 22)) + 2 * rng.normal(size=(200, 1))]
    y = x[:, 1:6].sum(axis=1) + rng.normal(size=200)
    selection = smc.OLS(y, x).fit().best_subsets(max_vif=2.8)
    subsets = [x[:, [0, *s]] for k in (1, 2, 3) for s in combinations(range(1, 23), k)]
    feasible = [columns for columns in subsets if vif_by_regression(columns).max() <= 2.8]
    assert max(columns.shape[1] for columns in feasible) < 4  # so nothing larger is feasible
    assert_allclose(
        selection.results.bic, min(sm.OLS(y, columns).fit().bic for columns in feasible)
    )


def test_a_search_can_be_interrupted(cement, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("sm_collin.progress.Progress.advance", interrupt)
        with pytest.raises(KeyboardInterrupt):
            cement.best_subsets()
    assert cement.best_subsets().selected == ["x1", "x2"]


def test_the_limit_can_be_lifted_and_progress_shown(capsys):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 24))
    res = smc.OLS(9 * x[:, 0] + rng.normal(size=200), x).fit()
    with pytest.raises(smc.TooLargeError, match="limit of 20"):
        res.best_subsets(search_limit=20)
    assert "x1" in res.best_subsets(search_limit=None, progress=True).selected
    assert "Best subsets" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "x5"}, "not a term"),
        ({"keep": ["x1", "x2"], "max_terms": 1}, "kept terms"),
        ({"keep": ["x2", "x4"], "max_vif": 5}, "cannot be met"),
        ({"criterion": "f"}, "criterion must be"),
        ({"n_best": 0}, "n_best"),
    ],
)
def test_bad_options(cement, options, message):
    with pytest.raises(ValueError, match=message):
        cement.best_subsets(**options)


@pytest.mark.slow
@given(st.integers(0, 9999), st.sampled_from(CRITERIA[:-1]), st.sampled_from([None, 3.0]))
def test_one_bound_finds_the_best_of_all_sizes(seed, criterion, max_vif):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(90, 9)) + rng.normal(size=(90, 1))
    data = pd.DataFrame(x, columns=list("abcdefghi"))
    for name in "ghi":
        data[name] = pd.qcut(data[name], rng.integers(3, 7), labels=False).astype(str)
    data["y"] = x @ (rng.normal(size=9) * (rng.random(9) < 0.6)) / 2 + rng.normal(size=90)
    res = smc.ols("y ~ a * b + c * g + d + e + I(e**2) + f + h + i", data).fit()
    options = {"max_vif": max_vif, "keep": "d" * (seed % 2) or ()}
    expected = res.best_subsets(criterion, **options).selected
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(subsets, "SMALL_SEARCH", 0)
        assert res.best_subsets(criterion, **options).selected == expected


def many(p):
    rng = np.random.default_rng(0)
    x = 0.44 * rng.normal(size=(1000, p)) + 0.9 * rng.normal(size=(1000, 1))
    return smc.OLS(x[:, :5].sum(axis=1) + 2 * rng.normal(size=1000), np.c_[np.ones(1000), x]).fit()


def test_printing_a_large_search_does_not_fill_its_table():
    selection = many(55).best_subsets()
    assert {"x1", "x2", "x3", "x4", "x5"} <= set(selection.selected)
    assert "Neighbours" in words(selection)
    assert selection.plot().axes
    assert selection._candidates is None
    assert (selection.proven, selection.gap) == (True, 0)


@pytest.mark.parametrize("p", [15, 40])
def test_a_time_limit_gives_a_bound_on_the_gain(p):
    res = many(p)
    hasty, best = res.best_subsets("aic", time_limit=1e-9), res.best_subsets("aic")
    assert not hasty.proven
    assert "unproven" in words(hasty)
    assert 0 <= hasty.results.aic - best.results.aic + 1e-9 <= hasty.gap < np.inf


def test_exact_dependence_beside_a_nearly_perfect_fit():
    table = real("openintro/world_pop").dropna()
    x = table[[f"year_{year}" for year in range(1960, 2011, 2)]].astype(float)
    plain = smc.OLS(table.year_1985, x.assign(const=1)).fit().best_subsets()
    x["total"] = x.year_1960 + x.year_1962
    found = smc.OLS(table.year_1985, x.assign(const=1)).fit().best_subsets(time_limit=60)
    assert found.proven
    assert found.results.bic <= plain.results.bic + 1e-6


def test_the_summary_names_each_sizes_terms(bodyfat):
    lines = str(bodyfat.best_subsets("press", max_vif=5)).splitlines()
    assert [line.split()[-1] for line in lines if line[:2] in ("0 ", "1 ")] == ["(none)", "thigh"]
