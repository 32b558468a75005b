"""Prints the tables of docs/benchmarks.md. Run as `python -m tests.benchmarks`."""

import argparse

from . import (
    accuracy,
    advice,
    agreement,
    bounded,
    coverage,
    detection,
    effects,
    holdout,
    in_memory,
    parquet,
    real_size,
    sweep,
    wide,
)

BENCHMARKS = [
    in_memory.from_data,
    in_memory.from_formula,
    in_memory.best_subset,
    in_memory.collinearity,
    in_memory.remedies,
    in_memory.variance_factors,
    in_memory.estimators,
    in_memory.influence,
    in_memory.selection,
    in_memory.inference,
    in_memory.robust_inference,
    in_memory.planning,
    in_memory.other_models,
    real_size.resampling,
    real_size.generalized,
    real_size.weak_effects,
    wide.many_columns,
    wide.many_levels,
    wide.many_clusters,
    parquet.scan,
    in_memory.importing,
]

parser = argparse.ArgumentParser(description=__doc__)
TABLES = {
    "accuracy": accuracy.rows,
    "coverage": lambda: [*coverage.rows(), "", *bounded.rows()],
    "sweep": lambda: [*sweep.rows(), *advice.rows(), *agreement.rows()],
    "agreement": agreement.rows,
    "advice": advice.rows,
    "detection": detection.rows,
    "effects": effects.rows,
    "holdout": holdout.rows,
    "shrinkage": holdout.shrinkage_rows,
    "slow": real_size.rows,
}
TIMED = [benchmark.__name__ for benchmark in BENCHMARKS]
parser.add_argument("--only", nargs="+", choices=[*TIMED, *TABLES], default=[*TIMED, "accuracy"])
parser.add_argument("--times", nargs="+", type=int, default=[1, 10], help="multiples of each size")
arguments = parser.parse_args()

for times in arguments.times if set(arguments.only) - set(TABLES) else ():
    print("\n| measured / peer | size | ours | peer | ratio | target |\n|" + " --- |" * 6)
    for benchmark in BENCHMARKS:
        for figure in benchmark(times) if benchmark.__name__ in arguments.only else ():
            print(figure.row(), flush=True)
for name, rows in TABLES.items():
    if name in arguments.only:
        print("", *rows(), sep="\n")
