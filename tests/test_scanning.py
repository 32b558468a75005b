import os
import pickle
import time
from itertools import pairwise

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sm_collin as smc

from . import support
from .support import USES_FORMULAIC, make_data, words

pytestmark = pytest.mark.skipif(USES_FORMULAIC, reason="a scan always uses patsy")


def chunks(data, size):
    return lambda: (data[start : start + size] for start in range(0, len(data), size))


def assert_same(scanned, res):
    assert (scanned.nobs, list(scanned.params.index)) == (res.nobs, list(res.params.index))
    for get in [
        lambda r: r.params,
        lambda r: r.bse,
        lambda r: r.rsquared,
        lambda r: r.collinearity().table,
        lambda r: r.anova(),
        lambda r: r.ridge().params,
        lambda r: r.criteria().drop("press"),
        lambda r: r.best_subsets().table.rss,
    ]:
        assert_allclose(get(scanned), get(res), rtol=1e-9, atol=1e-13)


@pytest.mark.slow
@given(st.lists(st.integers(0, 60), max_size=8), st.sampled_from([None, "wt"]))
def test_any_chunking_matches_memory(cuts, weights):
    data = make_data(60).sort_values("g")
    data.iloc[[3, 30], 0] = np.nan
    edges = [0, *sorted(cuts), 60]
    parts = [data[start:stop] for start, stop in pairwise(edges)]
    formula = "y ~ a * g + np.log(wt) + center(b)"
    scanned = smc.scan(formula, lambda: parts, weights)
    res = smc.wls(formula, data, weights=data.wt if weights else 1.0).fit()
    assert_same(scanned, res)
    assert scanned.n_dropped == 2
    factors = (r.variance_factors(origin="min").factors for r in (scanned, res))
    assert_allclose(*factors, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "right",
    [
        "bs(a, df=5) + standardize(b)",
        "0 + C(g, Sum):C(a > 2) + b",
        "0 + g + a + I(2 * a)",
        "a + C(np.round(wt)) + flag + center(center(a)**2)",
        "ordered + a",
    ],
)
@pytest.mark.parametrize("size", [1, 7])
def test_formulas_are_learnt_from_all_the_data(data, right, size):
    data = data.assign(flag=data.c > 0, ordered=pd.Categorical(data.g, ["w", "u", "v"]))
    scanned = pickle.loads(pickle.dumps(smc.scan(f"y ~ {right}", chunks(data, size))))
    res = smc.ols(f"y ~ {right}", data).fit()
    assert_same(scanned, res)
    assert_allclose(scanned.predict(data[:5]), res.fittedvalues[:5])
    selected = pickle.loads(pickle.dumps(scanned.stepwise())).results
    assert_allclose(selected.predict(data[:5]), res.stepwise().results.fittedvalues[:5])


def test_csv_with_wholly_missing_stretches(data, tmp_path):
    data.loc[:24, "g"], data.loc[30:34, "a"] = None, np.nan
    data.to_csv(tmp_path / "data.csv")
    scanned = smc.scan("y ~ a + g", lambda: pd.read_csv(tmp_path / "data.csv", chunksize=5))
    assert_allclose(scanned.params, smc.ols("y ~ a + g", data).fit().params)
    assert "30 dropped" in words(scanned)


def test_chunks_with_categories_of_their_own(data):
    parts = [part.astype({"g": "category"}) for _, part in data.groupby("g")][::-1]
    assert_same(smc.scan("y ~ a + g", lambda: parts), smc.ols("y ~ a + g", data).fit())


@pytest.mark.parametrize("size", [1, 10, 41])
def test_filip_to_six_digits(size):
    y, x = support.nist("filip")
    data = pd.DataFrame(x[:, 1:]).add_prefix("x")
    scanned = smc.scan("y ~ " + " + ".join(data), chunks(data.assign(y=y), size))
    assert_allclose(scanned.collinearity().vif, support.exact_least_squares(y, x)[1], rtol=1e-6)


def test_size_depends_only_on_p_and_numbers_take_one_pass():
    sizes = []
    for n in (300, 30_000):
        once = chunks(make_data(n), 1000)()
        sizes.append(len(pickle.dumps(smc.scan("y ~ a + b", lambda once=once: once))))
    assert sizes[0] == sizes[1]


def test_what_needs_rows_says_so(data):
    scanned = smc.scan("y ~ a + b", chunks(data, 9))
    for call in [
        scanned.influence,
        scanned.added_variable,
        scanned.outlier_test,
        lambda: scanned.ridge("press"),
        lambda: scanned.ridge().press,
        lambda: scanned.best_subsets("press"),
        scanned.variance_factors().reference_design,
    ]:
        with pytest.raises(smc.RowsUnavailableError, match="single rows"):
            call()
    assert "keeps no single rows" in words(scanned.compare_estimators())


@pytest.mark.parametrize(
    "term", ["I(a - a.mean())", "I(a / np.max(a))", "a.shift()", "np.cumsum(a)", "pd.qcut(a, 2)"]
)
def test_expressions_over_rows_are_refused(data, term):
    with pytest.raises(ValueError, match="depends on other rows"):
        smc.scan(f"y ~ {term}", chunks(data, 9))


@pytest.mark.parametrize("formula", ["y ~ a + b", "y ~ g + b", "y ~ center(b)"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.drop(columns="b"), "'b' is absent from chunk 2"),
        (lambda d: d.assign(b="n/a"), "'b' holds numbers in chunk 0 but text.* in chunk 2"),
    ],
)
def test_a_bad_chunk_is_named(data, formula, spoil, message):
    with pytest.raises(ValueError, match=message):
        smc.scan(formula, lambda: [data, data, spoil(data)])


def test_bad_sources(data):
    once = chunks(data, 9)()
    with pytest.raises(ValueError, match="start afresh"):
        smc.scan("y ~ g", lambda: once)
    with pytest.raises(ValueError, match=r"chunk 1.*infinite values in 'a'"):
        smc.scan("y ~ a", lambda: [data, data.assign(a=np.inf)])
    with pytest.raises(ValueError, match="no rows"):
        smc.scan("y ~ a", list)
    with pytest.raises(TypeError, match="source must be"):
        smc.scan("y ~ a", data)


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", ["synchronous", "threads"])
def test_dask(scheduler, capsys):
    data = make_data(200).sort_values("g", ignore_index=True)
    with dask.config.set(scheduler=scheduler):
        scanned = smc.scan("y ~ center(a) + g", dd.from_pandas(data, 20), "wt", progress=True)
    assert_same(scanned, smc.wls("y ~ center(a) + g", data, weights=data.wt).fit())
    assert "Scanning" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_cluster_that_loses_a_worker(tmp_path):
    data, marker = make_data(400), tmp_path / "died"

    def triple(x):
        return 3 * x

    def read(number, fatal):
        time.sleep(0.02)
        if number == fatal and not marker.exists():
            marker.touch()
            os._exit(1)
        return data[20 * number : 20 * number + 20]

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        for fatal, formula in [(None, "y ~ triple(a) + g"), (11, "y ~ a + b")]:
            frame = dd.from_map(read, range(20), fatal=fatal, meta=data[:0])
            assert_same(smc.scan(formula, frame), smc.ols(formula, data).fit())
    assert marker.exists()


@pytest.mark.parametrize("code", ["g.cat.codes", "I(g.cat.codes > 0)"])
def test_codes_need_the_same_categories_in_every_chunk(data, code):
    own = [part.astype({"g": "category"}) for part in (data, data[data.g != "u"])]
    with pytest.raises(smc.DataError, match="CategoricalDtype"):
        smc.scan(f"y ~ {code}", lambda: own)
    data = data.astype({"g": "category"})
    expected = smc.ols(f"y ~ {code}", data).fit()
    assert_allclose(smc.scan(f"y ~ {code}", chunks(data, 9)).params, expected.params)


@pytest.mark.parametrize("code", ["pd.factorize(g)[0]", "g.astype('category').cat.codes"])
def test_codes_made_within_a_chunk_are_refused(data, code):
    with pytest.raises(smc.DataError, match="depends on other rows"):
        smc.scan(f"y ~ {code}", chunks(data.sort_values("g"), 9))


@pytest.mark.parametrize("right", ["a", "bs(a, df=5)", "C(a > 2) + I(a.map(abs))"])
def test_a_generator_that_refills_one_frame(data, right):
    def refill():
        buffer = np.empty((8, 2))
        frame = pd.DataFrame(buffer, columns=["a", "y"], copy=False)
        for chunk in chunks(data[["a", "y"]], 8)():
            buffer[:] = chunk
            yield frame

    assert_allclose(
        smc.scan(f"y ~ {right}", refill).params, smc.ols(f"y ~ {right}", data).fit().params
    )


def test_the_text_nan_is_missing_as_in_memory(data):
    data.loc[3, "g"] = "NaN"
    assert smc.scan("y ~ g", chunks(data, 9)).nobs == smc.ols("y ~ g", data).fit().nobs == 39


@pytest.mark.parametrize("size", [200, 49])
def test_a_stored_square_is_recognised_if_every_chunk_shows_it(d, size):
    def kinds(data):
        scanned = smc.scan("y ~ g * (age + square)", chunks(data, size))
        return [found.kind for found in scanned.collinearity().findings]

    d = d.assign(square=d.age**2, y=d.y.mask(d.index < 3))
    assert kinds(d) == ["centering"]
    assert "near" in kinds(d.assign(square=d.square + 30 * (d.index == 150)))


def test_without_rows_the_remedies_are_judged_by_gcv():
    data = make_data().assign(twin=lambda d: d.a + 0.1 * np.cos(d.index))
    table = smc.scan("y ~ a + twin + c", chunks(data, 15)).remedies().table
    res = smc.ols("y ~ a + twin + c", data).fit()
    for label, fit in {"as is": res, "prune": res.prune(prefer="fit").results}.items():
        assert_allclose(table.error[label], np.sqrt(fit.ssr * fit.nobs) / fit.df_resid)


def test_an_unexpected_level_is_refused_by_the_factors_name():
    data = make_data()
    with pytest.raises(smc.DataError, match="g has an unexpected level"):
        smc.scan("y ~ a + g", chunks(data, 15)).predict(data.assign(g="new"))
    with pytest.raises(smc.DataError, match=r"In chunk 1 .*C\(g, .* has an unexpected level"):
        smc.scan("y ~ C(g, levels=['u', 'v'])", chunks(data.sort_values("g"), 20))
