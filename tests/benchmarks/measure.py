"""Clocks, memory meters and made-up data."""

import shutil
import subprocess
import time
import tracemalloc
from typing import NamedTuple

import numpy as np

HAS_R = shutil.which("Rscript") is not None


def _rounded(value):
    return f"{float(f'{value:.3g}'):,g}"


class Figure(NamedTuple):
    what: str
    size: str
    ours: float
    peer: float | None  # None where the target is absolute
    target: float | None
    unit: str = "s"

    def row(self):
        value = self.ours if self.peer is None else self.ours / self.peer
        unit = f" {self.unit}" if self.peer is None else "×"
        verdict = "" if self.target is None else "met" if value <= self.target else "**missed**"
        cells = [
            self.what,
            self.size,
            f"{_rounded(self.ours)} {self.unit}",
            "" if self.peer is None else f"{_rounded(self.peer)} {self.unit}",
            "" if self.peer is None else f"{value:.2g}×",
            "" if self.target is None else f"{_rounded(self.target)}{unit}, {verdict}",
        ]
        return f"| {' | '.join(cells)} |"


def seconds(*functions, repeats=5):
    """The best time of each function. They take turns, so that drift hits all alike."""
    times = [[] for _ in functions]
    for _ in range(repeats):
        for function, own in zip(functions, times, strict=True):
            time.sleep(0.15)  # lets the threads of the previous call's BLAS go idle
            start = time.perf_counter()
            function()
            own.append(time.perf_counter() - start)
    return [min(own) for own in times]


def peak_megabytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run_r(script):
    done = subprocess.run(["Rscript", "-e", script], check=True, capture_output=True, text=True)
    return np.array(done.stdout.replace("NA", "nan").split(), dtype=float)


def regression(n, p, correlation=0.0, seed=0):
    """An intercept and p − 1 equally correlated predictors, five of which have an effect."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p))
    x *= np.sqrt(1 - correlation)
    x += np.sqrt(correlation) * rng.standard_normal((n, 1))
    x[:, 0] = 1
    return x[:, 1:6].sum(axis=1) + rng.standard_normal(n), x


def feols(formula, data, **options):
    import pyfixest  # only the benchmarks need it

    return pyfixest.feols(formula, data, **options)
