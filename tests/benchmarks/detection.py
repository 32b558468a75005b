"""Each detector's errors on the sweep's real tables.

A miss is counted on columns that are planted in a real table. A false alarm is counted on the
table with each column shuffled by itself, where nothing is to be found. What is found in the
tables as they are can only be judged by reading: `python -m tests.benchmarks.detection` lists it.
"""

import warnings
from collections import Counter

import numpy as np
import pandas as pd

import sm_collin as smc
from sm_collin.detection.computed import find_computed

from . import sweep

MAX_ROWS = 20_000
MAX_COLUMNS = 40


def tables():
    for name, table in sweep.datasets():
        yield name, table.iloc[:MAX_ROWS, :MAX_COLUMNS]


def detections(table):
    """What the report infers from a table, and what `effect` would for each of its variables."""
    try:
        found = smc.collinearity(table).detected
    except smc.DataError:
        return {}
    found = {(kind, frozenset(columns)): text for kind, columns, text in found.to_numpy()}
    known = [columns for kind, columns in found if kind in ("derived", "id")]
    numbers = table.select_dtypes("number").dropna().astype(float)
    numbers = numbers.drop(columns="rownames", errors="ignore")
    for name in numbers:
        others = {other: numbers[other].to_numpy() for other in numbers if other != name}
        for each in find_computed(name, numbers[name].to_numpy(), others):
            if not any(columns >= set(each.columns) for columns in known):
                found.setdefault((each.kind, frozenset(each.columns)), each.evidence)
    return found


def planted(table, rng):
    """For each case: its name, a table, and the kind and the columns that must be found in it."""
    numbers = table.select_dtypes("number").drop(columns="rownames", errors="ignore").dropna()
    usable = [name for name, x in numbers.items() if x.nunique() >= 20 and x.min() > 0]
    if len(usable) >= 2:
        x, w = (numbers[name].to_numpy(float) for name in rng.choice(usable, 2, replace=False))
        group = np.arange(len(x)) < max(len(x) // 100, 3)
        pair = pd.DataFrame({"x": x, "w": w}).sort_values("x")
        x, w = pair.x, pair.w
        for case, z, kind, columns in [
            ("square", x**2, "derived", "xz"),
            ("product, in single precision", np.float32(x * w), "derived", "xwz"),
            ("logarithm, to two decimals", np.log(x).round(2), "derived", "xz"),
            ("square root", np.sqrt(x), None, "xz"),
            ("centred square", (x - x.mean()) ** 2, "apparently computed", "xz"),
            ("ratio, as BMI", x / w**2, "apparently computed", "xwz"),
            ("share", x / (x + w), "apparently computed", "xwz"),
        ]:
            yield case, pair.assign(z=z), kind, set(columns)
        small = pair.assign(w=1 * rng.permutation(group))
        yield "product with a 1% group", small.assign(z=x * small.w), "derived", set("xwz")
    factors = [
        c for _, c in table.select_dtypes(exclude="number").items() if 3 <= c.nunique() <= 20
    ]
    if factors:
        named = pd.get_dummies(factors[0].dropna(), prefix="g", drop_first=True, dtype=int)
        yield "dummies with a prefix", named, "dummies", set(named)
        bare = named.set_axis(list("abcdefghijklmnopqrs"[: named.shape[1]]), axis=1)
        yield "dummies without one", bare, "dummies", set(bare)


def rows():
    rng = np.random.default_rng(0)
    tried, missed, natural, false = Counter(), Counter(), Counter(), Counter()
    n_tables = n_changed = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _, table in tables():
            n_tables += 1
            found = detections(table)
            natural.update({kind for kind, _ in found})
            shuffled = detections(table.sample(frac=1, random_state=0))
            n_changed += any(
                kind not in ("lags", "panel") for kind, _ in set(found) ^ set(shuffled)
            )
            unrelated = table.apply(lambda column: column.sample(frac=1, random_state=rng).array)
            false.update({kind for kind, _ in detections(unrelated)})
            for case, made, kind, columns in planted(table, rng):
                tried[case] += 1
                matches = [found for found, own in detections(made) if own == columns]
                missed[case] += not (kind in matches if kind else matches)
    yield from ["| planted | tables | missed |", "| --- | --- | --- |"]
    yield from (f"| {case} | {count} | {missed[case]} |" for case, count in tried.items())
    yield from ["", "| kind | tables as they are | columns shuffled apart |", "| --- | --- | --- |"]
    yield from (f"| {kind} | {count} | {false[kind]} |" for kind, count in natural.items())
    yield f"\nShuffling the rows changed what is found in {n_changed} of {n_tables} tables."


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, table in tables():
        for (kind, columns), evidence in detections(table).items():
            print(kind, name, sorted(map(str, columns))[:6], evidence, sep=" | ")
