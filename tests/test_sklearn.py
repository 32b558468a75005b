import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import check_estimator

import sm_collin as smc
from sm_collin.sklearn import VIFSelector

from .support import rss


@pytest.mark.filterwarnings("ignore")  # of the checks that are skipped
@pytest.mark.parametrize("prefer", [None, "fit"])
def test_check_estimator(prefer):
    outcomes = check_estimator(VIFSelector(prefer=prefer))
    assert sum(outcome["status"] == "passed" for outcome in outcomes) > 30


def test_frames_with_factors_and_gaps(d):
    x = d[["a", "b", "g"]].assign(h=pd.Categorical(d.g), c=d.c.mask(d.index < 9), id=d.index)
    selector = VIFSelector(5, keep=["a"]).set_output(transform="pandas")
    pd.testing.assert_frame_equal(selector.fit_transform(x), x[["a", "g", "c", "id"]])
    assert selector.get_support(indices=True).tolist() == [0, 2, 4, 5]
    assert VIFSelector(5, keep=["a"]).fit_transform(x).shape == (200, 4)


def test_the_response_guides_it_when_asked(d):
    x = d[["a", "b", "age"]]
    for y in (d.y, d.z.map({0: "no", 1: "yes"})):
        data = d.assign(y=pd.factorize(y)[0] if y.dtype != float else y)
        expected = smc.ols("y ~ a + b + age", data).fit().prune(5, prefer="fit").selected
        assert list(VIFSelector(5, prefer="fit").fit(x, y).get_feature_names_out()) == expected
    assert VIFSelector(5, keep=[0]).fit(x.to_numpy()).get_support().tolist() == [True, False, True]


def test_in_a_grid_search(d):
    pipeline = make_pipeline(VIFSelector(), LinearRegression())
    search = GridSearchCV(pipeline, {"vifselector__vif_threshold": [2, np.inf]})
    search.fit(d[["a", "b"]], d.b - d.a)
    assert search.best_params_ == {"vifselector__vif_threshold": np.inf}


@pytest.mark.slow
def test_the_package_does_not_import_scikit_learn():
    script = "import sys, sm_collin; sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize("density", [0, 1])
def test_after_a_column_transformer(d, density):
    encode = make_column_transformer(
        (OneHotEncoder(), ["g"]), remainder="passthrough", sparse_threshold=density
    )
    pipeline = make_pipeline(encode, VIFSelector(5, prefer=[3])).fit(d[["g", "a", "b", "c"]])
    kept = [name.partition("__")[2] for name in pipeline.get_feature_names_out()]
    assert kept == [f"g_{level}" for level in "pqr" if level != d.g.mode()[0]] + ["a", "c"]
    assert sparse.issparse(pipeline.transform(d)) == bool(density)


def test_weights_count_as_repeats(d):
    x, repeats = d[["a", "b", "c"]], np.arange(200) % 3
    weighted = VIFSelector(5).fit(x, sample_weight=repeats)
    pd.testing.assert_frame_equal(
        weighted.path_, VIFSelector(5).fit(x.loc[x.index.repeat(repeats)]).path_
    )


def test_several_classes_guide_it_by_all_their_indicators(d):
    x, classes = d[["a", "b", "c"]], pd.qcut(d.a, 3, labels=["low", "mid", "high"])
    selector = VIFSelector(5, prefer="fit").fit(x, classes.astype(str))
    assert list(selector.get_feature_names_out()) == ["a", "c"]
    indicators = pd.get_dummies(classes, dtype=float)
    expected = sum(rss(indicators[name], x[["a", "c"]].assign(one=1)) for name in indicators)
    assert selector.path_.rss.iloc[-1] == pytest.approx(expected)


def test_a_date_column_with_array_output(d):
    x = d[["a", "b"]].assign(day=pd.date_range("2020", periods=200))
    assert VIFSelector(5).fit_transform(x)[0].tolist() == x[["b", "day"]].iloc[0].tolist()
    assert VIFSelector(5).set_output(transform="pandas").fit_transform(x).equals(x[["b", "day"]])


def test_keep_takes_a_mask_and_refuses_a_wrong_one():
    x = smc.datasets.cement().drop(columns="y")
    for mask in [False, False, False, True], np.arange(4) == 3:
        assert VIFSelector(keep=mask).fit(x).support_.tolist() == [True, False, True, True]
    for keep, message in [([True, False], "mask of 2 values"), ([7], "position 7")]:
        with pytest.raises(ValueError, match=message):
            VIFSelector(keep=keep).fit(x)


@pytest.mark.parametrize("given", ["pandas", "polars"])
@pytest.mark.parametrize("wanted", ["pandas", "polars"])
def test_dates_and_text_keep_their_types_in_either_container(given, wanted):
    import polars as pl

    rng = np.random.default_rng(0)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(900, size=40), "D")
    x = pd.DataFrame({"day": days, "a": rng.normal(size=40), "n": rng.integers(9, size=40)})
    x = x.assign(g=list("pq") * 20, twin=2 * x.a)
    selector = VIFSelector().set_output(transform=wanted)
    kept = selector.fit_transform(x if given == "pandas" else pl.from_pandas(x))
    assert type(kept).__module__.startswith(wanted)
    kept = kept if wanted == "pandas" else kept.to_pandas()
    assert [dtype.kind for dtype in kept.dtypes] == list("MfiO")
