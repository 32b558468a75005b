"""Pruning forwards and by correlations, against plain loops."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.datasets import load_breast_cancer

import sm_collin as smc
from sm_collin.sklearn import VIFSelector

from ..support import real, words

X, Y = load_breast_cancer(return_X_y=True, as_frame=True)
SCORES = X.corrwith(Y).abs()
DIRECTIONS = ["backward", "forward"]


def table(seed, n, p, has_factor=False):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 3)) @ rng.normal(size=(3, p)) + rng.normal(size=(n, p)) * rng.random(p)
    frame = pd.DataFrame(x * 10 ** rng.uniform(-3, 3, p)).add_prefix("v")
    if has_factor:
        frame["v0"] = pd.qcut(frame.v0, 3, labels=list("abc"))
        frame["v1"] = pd.qcut(frame.v1, 3, labels=list("abc"))
    return frame


def basis(data, name):
    columns = pd.get_dummies(data[[name]], drop_first=True).to_numpy(float)
    return np.linalg.qr(columns - columns.mean(axis=0))[0]


def correlation(data, a, b):
    return np.linalg.norm(basis(data, a).T @ basis(data, b), 2)


def vifs(data, names):
    """Each term's GVIF to the power 1/df."""
    blocks = [basis(data, name) for name in names]
    whole = np.hstack(blocks)
    if np.linalg.matrix_rank(whole, 1e-9) < whole.shape[1]:
        return np.full(len(names), np.inf)
    inverse, ends = np.linalg.inv(whole.T @ whole), np.cumsum([b.shape[1] for b in blocks])
    spans = [slice(end - block.shape[1], end) for end, block in zip(ends, blocks, strict=True)]
    return np.array([np.linalg.det(inverse[s, s]) ** (1 / (s.stop - s.start)) for s in spans])


def forward_loop(data, order, threshold, limit):
    kept = []
    for name in order:
        is_apart = all(correlation(data, name, other) <= (limit or 2) for other in kept)
        if is_apart and vifs(data, [*kept, name]).max() <= threshold:
            kept.append(name)
    return set(kept)


def backward_loop(data, limit, scores):
    sizes = pd.DataFrame({a: {b: (a != b) * correlation(data, a, b) for b in data} for a in data})
    while sizes.max().max() > limit:
        loser = min(sizes.stack().idxmax(), key=lambda a: (scores.get(a, -1), -sizes[a].sum()))
        sizes = sizes.drop(index=loser, columns=loser)
    return set(sizes)


PROBLEMS = {
    "seed": st.integers(0, 10**6),
    "n": st.sampled_from([9, 40]),
    "has_factor": st.booleans(),
    "limit": st.sampled_from([0.6, 0.9]),
}


@settings(max_examples=25)
@given(**PROBLEMS, threshold=st.sampled_from([2, 10]), has_limit=st.booleans())
def test_forward_is_the_plain_loop(seed, n, has_factor, limit, threshold, has_limit):
    data, limit = table(seed, n, 12, has_factor and n > 9), limit if has_limit else None
    order = list(np.random.default_rng(seed).permutation(data.columns))
    options = {"max_correlation": limit, "direction": "forward", "detect": False}
    pruning = smc.prune(data, threshold, prefer=order, **options)
    assert set(pruning.selected) == forward_loop(data, order, threshold, limit)
    assert_allclose(pruning.path.max_vif.iloc[-1], vifs(data, pruning.selected).max())
    unguided = smc.prune(data, threshold, **options).selected
    assert set(unguided) == set(smc.prune(data[order], threshold, **options).selected)
    if n > 12:
        least_inflated = data.columns[np.argsort(vifs(data, data.columns))]
        assert set(unguided) == forward_loop(data, least_inflated, threshold, limit)


@settings(max_examples=25)
@given(**PROBLEMS)
def test_backward_is_the_plain_loop(seed, n, has_factor, limit):
    data, scores = table(seed, n, 12, has_factor and n > 9), {"v3": 2, "v5": 1}
    options = {"max_correlation": limit, "prefer": scores, "detect": False}
    expected = backward_loop(data, limit, scores)
    if len(expected) > 1:  # of the last two, neither is more correlated with the rest
        assert set(smc.prune(data, np.inf, **options).selected) == expected
    assert vifs(data, smc.prune(data, 3, **options).selected).max() <= 3


def test_forward_over_several_panels():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(230, 200)) + 3 * rng.normal(size=(230, 1)))
    order = data.columns[::-1].tolist()
    kept = smc.prune(data, 40, prefer=order, direction="forward").selected
    assert 130 < len(kept) < 190
    correlations, expected = data.corr(), []
    for name in order:
        names = [*expected, name]
        if np.diag(np.linalg.inv(correlations.loc[names, names])).max() <= 40:
            expected = names
    assert set(kept) == set(expected)


def test_the_breast_cancer_data_keep_their_best_feature():
    forward = smc.prune(X, prefer=SCORES, direction="forward")
    assert len(forward.selected) == 7
    assert_allclose(sm.OLS(Y, sm.add_constant(X[forward.selected])).fit().rsquared, 0.722, 1e-3)
    selector = VIFSelector(prefer="fit", direction="forward").fit(X, Y)
    assert list(selector.get_feature_names_out()) == forward.selected
    assert len(smc.prune(X, prefer=SCORES, direction="forward", max_correlation=0.7).selected) == 12
    backward = smc.prune(X, prefer=SCORES)
    assert "worst concave points was dropped" in words(backward)
    assert 'direction="forward"' in VIFSelector(prefer=SCORES).fit(X).notes_[0]


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_the_path_says_why(direction):
    pruning = smc.prune(X, 5, max_correlation=0.9, direction=direction, keep="mean radius")
    assert "mean radius" in pruning.selected
    dropped = pruning.path.query("action == 'drop'")
    assert set(dropped.term) == set(X) - set(pruning.selected)
    assert set(dropped.limit) == {"vif", "correlation"}
    for step in dropped.itertuples():
        assert set() < set(step.stand_ins) <= set(pruning.selected)
        if step.limit == "correlation":
            assert_allclose(step.value, abs(X[step.term].corr(X[step.other])))
        assert step.value > (5 if step.limit == "vif" else 0.9)
    assert str(pickle.loads(pickle.dumps(pruning))) == str(pruning)
    assert pruning.plot().axes


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_hierarchy_powers_and_the_refit(direction):
    formula = "mpg ~ wt * hp + disp + I(disp**2) + C(cyl) + qsec + drat"
    res = smc.ols(formula, real("datasets/mtcars")).fit()
    for prefer in None, ["wt:hp"], ["disp"], "fit":
        pruning = res.prune(5, max_correlation=0.75, direction=direction, prefer=prefer)
        kept = set(pruning.selected)
        assert "wt:hp" not in kept or {"wt", "hp"} <= kept
        assert ("disp" in kept) == ("I(disp ** 2)" in kept)
        assert_allclose(pruning.path.ssr.iloc[-1], pruning.results.ssr)
    assert "wt:hp" in res.prune(max_correlation=0.5, direction=direction, keep="wt:hp").selected
    assert res.prune(max_correlation=0.8, direction=direction).stability(replications=5, seed=0)


def test_forward_keeps_fixed_effects_and_the_interaction_of_a_difference_in_differences():
    data = (
        real("plm/Grunfeld").eval("treated = 1.0 * (firm > 5)").eval("after = 1.0 * (year > 1944)")
    )
    res = smc.ols("inv ~ treated * after + C(firm) + C(year)", data).fit()
    assert set(res.prune(direction="forward").selected) == {"C(firm)", "C(year)", "treated:after"}


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_weights_gaps_and_exact_dependence(direction):
    data, weights = table(1, 60, 8), np.arange(60) % 3
    selector = VIFSelector(4, max_correlation=0.8, direction=direction)
    weighted = selector.fit(data, sample_weight=weights).support_
    assert (weighted == selector.fit(data.loc[data.index.repeat(weights)]).support_).all()
    gappy = table(1, 3000, 8).mask(np.random.default_rng(0).random((3000, 8)) < 0.1)
    kept = smc.prune(gappy, np.inf, max_correlation=0.8, direction=direction).selected
    assert np.triu(gappy[kept].corr().abs(), 1).max() < 0.81
    parts = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 4)), columns=list("abcd"))
    summed = parts.assign(total=parts.sum(axis=1))
    assert len(smc.prune(summed, np.inf, max_correlation=0.9, direction=direction).selected) == 4


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_a_glm_meets_the_limits_under_its_own_weights(direction):
    res = smc.GLM(Y, sm.add_constant(X.iloc[:, :10]), family=sm.families.Binomial()).fit()
    pruning = res.prune(2, max_correlation=0.8, direction=direction)
    assert pruning.results.collinearity().vif.max() <= 2
    assert np.triu(X[pruning.selected].corr().abs(), 1).max() <= 0.8
    assert_allclose(pruning.path.deviance.iloc[-1], pruning.results.deviance)
    assert "goes from" in words(pruning)


def test_wrong_limits_are_named():
    with pytest.raises(ValueError, match=r"max_correlation=0\.7"):
        smc.prune(X, 0.7)
    for options in {"max_correlation": 7}, {"max_correlation": 0}, {"direction": "both"}:
        with pytest.raises(ValueError, match=next(iter(options))):
            smc.prune(X, **options)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_a_kept_pair_above_the_limit_is_named(direction):
    options = {"max_correlation": 0.9, "direction": direction}
    pruning = smc.prune(X, np.inf, keep=["mean radius", "mean area"], **options)
    assert pruning.notes == ["Kept, and still above the threshold: mean radius and mean area."]
