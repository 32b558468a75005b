"""A stored column gets the answer that the formula's own expression gets."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import detected, real, words


def make_people(n=12_000):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"age": rng.integers(18, 66, n), "x": rng.normal(50, 10, n)})
    data["size"] = np.repeat(np.arange(1, 7), n // 6)
    data["rare"] = 1 * (np.arange(n) % 1000 == 777)
    data["y"] = 3 * np.log(data.age) + np.log(data["size"]) + data.rare * data.x
    return data.assign(y=data.y + rng.normal(size=n))


PEOPLE = make_people()


@pytest.mark.parametrize("seed", range(4))
def test_a_product_with_a_small_group_in_any_order(seed):
    data = real("wooldridge/jtrain3").sample(frac=1, random_state=seed)
    effect = smc.ols("re78 ~ train + re75 + trre75", data).fit().effect("train")
    written = smc.ols("re78 ~ train * re75", data).fit().params
    assert_allclose(
        effect.table.coef, written.train + written["train:re75"] * data.re75.mean(), 1e-6
    )
    assert detected(effect, "derived") == [("trre75", "train", "re75")]
    assert "Treated as derived: trre75 = train*re75." in words(effect)


def test_a_product_of_two_dummies():
    data = real("wooldridge/gpa2").assign(both=lambda d: d.black * d.female)
    effect = smc.ols("colgpa ~ black + female + both", data).fit().effect("black")
    assert_allclose(effect.table.coef, -0.4403, atol=5e-5)


@pytest.mark.parametrize(
    ("target", "others", "expression", "store", "rtol"),
    [
        ("size", "", "np.log(size)", float, 1e-6),  # the file is sorted by size
        ("age", "", "np.log(age)", lambda z: z.round(2), 0.03),
        ("age", "", "np.log10(age)", np.float32, 1e-5),
        ("age", "", "I(age**2 / 100)", lambda z: z.round(1), 0.01),
        ("age", "+ np.log(age)", "I(np.log(age)**2)", float, 1e-5),
        ("age", "", "I(np.log(age)**2)", float, 1e-6),
        ("age", "+ x", "I(np.log(age) * x)", float, 1e-6),
        ("x", "", "I(x**3)", lambda z: z.map("{:.4g}".format).astype(float), 0.01),
        ("x", "+ rare", "I(x * rare)", float, 1e-6),  # 12 rows of 12,000
        ("rare", "+ x", "I(x * rare)", lambda z: z.round(2), 1e-3),
    ],
)
def test_a_stored_column_is_followed(target, others, expression, store, rtol):
    z = eval(expression, {"np": np, "I": lambda v: v}, PEOPLE)
    data = PEOPLE.assign(z=z.astype(store) if isinstance(store, type) else store(z))
    stored = smc.ols(f"y ~ {target} {others} + z", data).fit().effect(target)
    written = smc.ols(f"y ~ {target} {others} + {expression}", data).fit().effect(target)
    assert [columns[0] for columns in detected(stored, "derived")] == ["z"]
    assert_allclose(stored.table.coef, written.table.coef, rtol, rtol * written.table.bse.iloc[0])


def test_a_table_that_was_rounded_as_a_whole():
    table = PEOPLE[["x"]].assign(square=PEOPLE.x**2, log=np.log(PEOPLE.x)).round(2)
    assert detected(smc.collinearity(table), "derived") == [("square", "x"), ("log", "x")]


@pytest.mark.parametrize("rows", [slice(4000, None), slice(7001, 7002)])
def test_one_row_refutes_a_match(rows):
    square = PEOPLE.x**2
    square.iloc[rows] += 0.5
    data = PEOPLE.assign(square=square)
    assert smc.collinearity(data[["x", "square"]]).detected.empty
    chunks = [data[start : start + 3000] for start in range(0, len(data), 3000)]
    assert smc.scan("y ~ x + square", lambda: chunks).collinearity().detected.empty


def test_look_alikes_are_not_derived():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"sex": rng.integers(1, 3, 500), "kg": rng.normal(70, 9, 500).round(1)})
    table["female"] = table.sex - 1  # a multiple of log(sex)
    table["lb"] = (2.20462 * table.kg).round()
    table["latitude"] = 42 + rng.normal(0, 1e-4, 500)
    table["noisy"] = table.kg**2 + rng.normal(0, 10, 500)  # beyond what the rounding of kg explains
    assert detected(smc.collinearity(table), "derived") == []


def test_a_scan_finds_a_group_that_one_chunk_holds():
    data = PEOPLE.assign(z=PEOPLE.x * PEOPLE.rare).sort_values("rare")
    chunks = [data[start : start + 1000] for start in range(0, len(data), 1000)]
    scanned = smc.scan("y ~ x + rare + z", lambda: chunks).effect("rare")
    written = smc.ols("y ~ x * rare", data).fit().effect("rare")
    assert_allclose(scanned.table, written.table, rtol=1e-7)


def test_a_product_with_a_text_factor():
    data = PEOPLE.assign(sex=np.where(PEOPLE.index % 3, "f", "m"))
    data["z"] = data.x * (data.sex == "m")
    stored, written = (smc.ols(f"y ~ x + sex + {z}", data).fit() for z in ("z", "x:sex"))
    for target in ("x", "sex"):
        assert_allclose(stored.effect(target).table, written.effect(target).table, rtol=1e-7)


def test_an_exact_product_of_two_columns_that_hardly_vary():
    a, b = 2000 + np.random.default_rng(0).normal(size=(2, 240))
    detected = smc.collinearity(pd.DataFrame({"a": a, "b": b, "ab": a * b})).detected
    assert detected["evidence"].tolist() == ["ab = a·b in all 240 rows"]
