"""How far a result moves when its whole procedure is repeated on resampled or perturbed data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count, islice
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.linalg import blas, lapack

from ..arguments import check_choice, check_count, join_names, pluralize, read_seed
from ..design.design import Design
from ..design.glm.problem import GLMProblem
from ..design.linalg import Array, column_norms, nonzero
from ..design.regression import Regression
from ..design.rows import Rows, require_rows
from ..design.terms.names import own_terms
from ..design.terms.terms import Term
from ..design.terms.views import group_dummies
from ..display.canvas import Figure
from ..display.inference_plots import plot_stability
from ..display.summary import Report, Summary
from ..display.tables import MAX_ROWS, Table, with_successors
from ..errors import DataError, muted
from ..progress import Progress
from . import resampling
from .resampling import Draw, Method

# How far a result moves when its whole procedure is repeated on disturbed data.

Data: TypeAlias = Regression | GLMProblem

# The share of the distinct rows that a replication has
DISTINCT = {"bootstrap": 1 - np.exp(-1), "halves": 0.5, "perturb": 1}
MANY_LEVELS = 10  # from so many on, a factor is taken for fixed effects
UNSTEADY = 0.1  # the share of replications in which a sign or a choice differs


class Replicate(NamedTuple):
    """What one run of a procedure gives: its estimates and, for a search, its terms."""

    estimates: Array
    selected: tuple[Hashable, ...] | None = None

    @classmethod
    def of_shrunk(cls, params: Array, drawn: Design, whole: Design) -> Replicate:
        """A level without rows is shrunk to nothing, which says nothing of its effect."""
        return cls(np.where((drawn.spreads == 0) & (whole.spreads > 0), np.nan, params))


class Repeatable(Report):
    """A result whose procedure can be run again on other rows."""

    _regression: Regression
    _needs_full_rank = True

    @property
    def _data(self) -> Data:
        return self._regression

    def _repeat(self, data: Data) -> Replicate:
        """The procedure, on data of the same kind as its own."""
        raise NotImplementedError

    def _run(self, draw: Draw) -> tuple[Replicate, bool]:
        """The outcome of one replication, and whether its data lost a level or the rank."""
        own = self._data
        if isinstance(own, GLMProblem):
            model = _drawn_model(own, draw)
            return self._repeat(model), model.prior.rank < own.prior.rank
        rows, design = draw.taken(), own.design
        drawn = replace(design, factor=rows.factorize(lambda: design.names, design.response))
        clusters = own.units
        if clusters is not None and draw.chosen is not None:
            clusters = clusters[draw.chosen]
        outcome = self._repeat(Regression(drawn, rows, own.encoder, clusters=clusters))
        return outcome, drawn.rank < design.rank

    @property
    def _estimates(self) -> pd.Series:
        """On the data as they are."""
        return pd.Series(self._repeat(self._data).estimates, self._regression.design.labels())

    @property
    def _procedure(self) -> str:
        raise NotImplementedError

    def stability(
        self,
        method: Method = "bootstrap",
        *,
        replications: int = 1000,
        seed: int | np.random.Generator | None = None,
        noise: resampling.Noise = 0.01,
        progress: bool | None = None,
    ) -> Stability:
        """How far this result moves when the data are disturbed.

        Every replication repeats the whole procedure, its tuning and search included. This
        describes instability; it gives no confidence intervals.

        Parameters
        ----------
        method : {"bootstrap", "halves", "perturb"}
            "bootstrap" draws rows; whole clusters if the covariance has them; and whitened
            residuals if the errors are correlated. "halves" fits both halves of each split, the
            first being first against last. "perturb" adds noise to the measured variables, and
            computes the terms again.
        replications : int
        seed : int, optional
        noise : float or mapping
            For "perturb": the noise's standard deviation as a share of each variable's, or by
            variable in its own units.
        progress : bool, optional
            By default a long run shows a bar if tqdm is installed.

        Returns
        -------
        Stability

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> res.stability("perturb", replications=20, seed=0).draws.shape
        (20, 5)
        """
        return Stability(self, method, replications, read_seed(seed), noise, progress)


def _drawn_model(model: GLMProblem, draw: Draw) -> GLMProblem:
    """A row that is drawn twice is one row of twice the weight, so that tuning leaves out both."""
    clusters = model.working.clusters
    if draw.chosen is None:
        return model.on(draw.rows.x, model.likelihood, clusters)
    rows, counts = np.unique(draw.chosen, return_counts=True)
    likelihood = model.likelihood.drawn(rows, counts)
    return model.on(draw.rows.x[rows], likelihood, None if clusters is None else clusters[rows])


class Stability(Report):
    """A procedure's results on disturbed data. Made by `stability`.

    Attributes
    ----------
    draws : DataFrame
        A row for each replication, or each half. NaN where a replication cannot estimate a
        coefficient, and 0 where a selection left its term out.
    method : str
    replications, seed : int
    n_deficient : int
        The draws whose data lost a level or the rank.
    n_failed : int
        The draws in which the procedure was undefined. Their rows are NaN.

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
    >>> res.stepwise().stability(replications=50, seed=0).inclusion.index.tolist()
    ['x1', 'x2', 'x3', 'x4']
    """

    def __init__(
        self,
        subject: Repeatable,
        method: str,
        replications: int,
        seed: int,
        noise: resampling.Noise,
        progress: bool | None,
    ) -> None:
        check_choice("method", method, Method)
        self.replications = check_count("replications", replications, 1)
        self.method, self.seed = method, seed
        regression = subject._data
        if isinstance(regression, GLMProblem):
            freq_weights, prior = regression.likelihood.freq_weights, regression.prior
            regression = replace(
                regression.working, design=prior, rows=regression.rows, freq_weights=freq_weights
            )
        design, rows = regression.design, require_rows(regression.rows, "stability()")
        rows.check(design)
        draws_rows = not (method == "bootstrap" and rows.whitener.mixes_rows)
        if subject._needs_full_rank and DISTINCT[method] ** draws_rows * design.nobs <= design.rank:
            raise DataError(
                f"There are too few rows for method={method!r}: {design.nobs} rows would leave a "
                f"replication no residual degrees of freedom for {design.rank} coefficients."
            )
        self._design, self._procedure, self._cov_type = (
            design,
            subject._procedure,
            regression.cov_type,
        )
        self._scheme = resampling.describe(method, regression, rows, replications, noise)
        self._original = subject._estimates
        self._selected: tuple[Hashable, ...] | None = getattr(subject, "_chosen", None)
        self._run(subject, self._samples(regression, rows, noise), progress)

    def _samples(
        self, regression: Regression, rows: Rows, noise: resampling.Noise
    ) -> Iterator[Draw]:
        rng = np.random.default_rng(self.seed)
        if self.method == "perturb":
            perturb = resampling.Perturber(regression, rows, noise)
            return (Draw(perturb(rng)) for _ in count())
        return (resampling.halves if self.method == "halves" else resampling.bootstrap)(
            regression, rows, rng
        )

    def _run(self, subject: Repeatable, samples: Iterator[Draw], progress: bool | None) -> None:
        index = pd.RangeIndex(self.replications, name="replication")
        if self.method == "halves":
            index = pd.MultiIndex.from_product([index, [1, 2]], names=["replication", "half"])
        draws = np.full((len(index), len(self._original)), np.nan)
        self._choices: Counter[tuple[Hashable, ...]] = Counter()
        self.n_deficient = self.n_failed = 0
        with muted(), Progress(progress, "Stability", len(index), "fits") as bar:
            for estimates, draw in zip(draws, islice(samples, len(index)), strict=True):
                try:
                    (estimates[:], selected), is_deficient = subject._run(draw)
                    self.n_deficient += is_deficient
                except ValueError as error:
                    self.n_failed += 1
                    if self.n_failed == len(index):
                        raise DataError(f"No replication could be fitted. {error}") from error
                else:
                    self._choices.update([] if selected is None else [selected])
                bar.advance(1)
        self.draws = pd.DataFrame(draws, index, self._original.index)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The fit's `coef`; the draws' `median`, `sd` and two percentiles; and `sign_changes`.

        Shares of importance have an `estimate` in place of `coef`.

        `sign_changes` is the share of the draws whose sign is opposite to the fit's or, where that
        is zero or undefined, to most draws'.
        """
        draws = self.draws
        signs = np.sign(self._original.fillna(0))
        signs = signs.where(signs != 0, np.where(np.sign(draws).sum() < 0, -1, 1))
        columns = {
            "estimate": self._original,
            "median": draws.quantile(0.5),
            "sd": draws.std(),
            "5%": draws.quantile(0.05),
            "95%": draws.quantile(0.95),
            "sign_changes": (draws * signs < 0).sum() / draws.count(),
        }
        table = pd.DataFrame(columns)
        return table if self._original.name == "share" else with_successors(table)

    def _need_selection(self, name: str) -> tuple[Hashable, ...]:
        if self._selected is None:
            raise AttributeError(f"Only the stability of a selection has {name}.")
        return self._selected

    @property
    def inclusion(self) -> pd.Series:
        """For a selection, the share of the replications that chose each term."""
        self._need_selection("inclusion")
        names = [term.name for term in self._design.slope_terms]
        counts = [sum(n for model, n in self._choices.items() if name in model) for name in names]
        index = pd.Index(names, tupleize_cols=False)
        return pd.Series(counts, index, name="inclusion") / self._choices.total()

    @property
    def models(self) -> pd.DataFrame:
        """For a selection, each model that was chosen: its `terms`, `count` and `share`."""
        self._need_selection("models")
        table = pd.DataFrame(self._choices.most_common(), columns=["terms", "count"])
        return table.assign(share=table["count"] / self._choices.total())

    def _selection_verdict(self, selected: tuple[Hashable, ...]) -> str:
        inclusion = self.inclusion.sort_values(ascending=False, kind="stable")
        steady = inclusion.index[inclusion >= 1 - UNSTEADY]
        doubtful = inclusion[(inclusion > UNSTEADY) & (inclusion < 1 - UNSTEADY)]
        named = join_names((f"{name} ({share:.0%})" for name, share in doubtful.items()), 6)
        return (
            f"The selected model comes up in {self._choices[selected] / self._choices.total():.0%} "
            f"of the runs, among {pluralize(len(self._choices), 'model')}. Nearly always chosen: "
            f"{join_names(steady) or 'no term'}. Chosen only at times: {named or 'none'}."
        )

    def _verdict(self) -> str:
        if self._selected is not None:
            return self._selection_verdict(self._selected)
        if self._original.name == "share":
            leader = self._original.idxmax()
            leads = self.draws.dropna().to_numpy().argmax(axis=1) == self._original.argmax()
            return (
                f"{leader} has the largest share, and keeps it in {leads.mean():.0%} of the runs."
            )
        is_slope = (self._design.constant == 0) & ~self._is_fixed_effect
        flips = self.table["sign_changes"][is_slope]
        flips = flips[flips > UNSTEADY].sort_values(ascending=False, kind="stable")
        effects = [term.name for term in self._fixed_effects]
        aside = f" The dummies of {join_names(effects)} are set aside." if effects else ""
        if flips.empty:
            return f"No slope changes its sign in more than {UNSTEADY:.0%} of the runs.{aside}"
        named = join_names((f"{name} ({share:.0%})" for name, share in flips.items()), 6)
        return f"The sign often changes for {pluralize(len(flips), 'slope')}: {named}.{aside}"

    @cached_property
    def _fixed_effects(self) -> list[Term]:
        """The factors with so many levels that nobody reads their dummies, beside other terms."""
        terms = own_terms(group_dummies(self._design))
        wide = [term for term in terms if term.categorical and len(term.columns) >= MANY_LEVELS]
        return wide if len(wide) < len(terms) else []

    @property
    def _is_fixed_effect(self) -> Array:
        columns = [column for term in self._fixed_effects for column in term.columns]
        return np.isin(np.arange(self._design.n_columns), columns)

    def _tables(self) -> list[Table]:
        table, formats = self.table, {"sign_changes": ".3f"}
        if self._original.name == "share":
            return [Table("Shares", table.drop(columns="sign_changes"), priority=table["estimate"])]
        is_aside = self._is_fixed_effect
        priority = table["sign_changes"].fillna(0).mask(is_aside, -1)
        n_rows = min(MAX_ROWS, int((~is_aside).sum()))
        coefficients = Table("Coefficients", table, formats, priority=priority, max_rows=n_rows)
        tables = [coefficients.with_successors()]
        if self._selected is not None:
            inclusion = self.inclusion.sort_values(ascending=False, kind="stable").to_frame()
            inclusion["selected"] = [name in self._selected for name in inclusion.index]
            models = self.models.drop(columns="terms").rename(lambda place: place + 1)
            models["terms"] = [
                ", ".join(map(str, terms)) or "(none)" for terms in self.models["terms"]
            ]
            tables = [
                Table("Inclusion", inclusion, ".3f"),
                Table("Models", models, ".3f", max_rows=5),
                *tables,
            ]
        return tables

    def _summary(self) -> Summary:
        design = self._design
        summary = Summary(
            f"Stability of {self._procedure} for {design.response}, from {design.describe_rows()}",
            self._verdict(),
            f"The runs are {self._scheme} (seed {self.seed}).",
            *self._tables(),
        )
        return summary.with_notes(
            f"In {pluralize(self.n_deficient, 'run')} the data lost a level or the rank; what they "
            "could not estimate is left out."
            if self.n_deficient
            else None,
            f"In {pluralize(self.n_failed, 'run')} the procedure was undefined, as under separation."
            if self.n_failed
            else None,
            f"The runs ignore the serial correlation that {self._cov_type} allows for."
            if self._cov_type in ("HAC", "hac-groupsum") and self.method != "perturb"
            else None,
            "The percentiles describe the runs. They are not confidence limits.",
        )

    def plot(self) -> Figure:
        """The spread of the draws around the estimate; for a selection, the inclusion too.

        Returns
        -------
        matplotlib.figure.Figure
        """
        table, unit = self.table.drop(columns="sign_changes"), "Share of the fit"
        if self._original.name != "share":
            is_slope = (self._design.constant == 0) & ~self._is_fixed_effect
            table = table.mul(self._design.deviations, axis=0)[is_slope]
            unit = "Coefficient × regressor's spread"
        return plot_stability(table, unit, None if self._selected is None else self.inclusion)


# The plain fit on drawn rows. Least squares needs no new factor of the columns for that.

# In the basis Q the drawn rows' Gram matrix is near the identity. A direction that they lose keeps
# rounding, far below the first limit; one below the second has too few digits, and is left to QR.
LOST, SOUND = 1e-12, 1e-6
INVOLVED = 1e-7  # a column's share in a lost direction, on unit columns, that is not rounding


class Unshrunk(Repeatable):
    """The least-squares or maximum-likelihood fit itself."""

    def __init__(self, data: Data) -> None:
        self._given = data
        if isinstance(data, GLMProblem):
            data.require_maximum("stability()")
        self._regression = data.working if isinstance(data, GLMProblem) else data

    @property
    def _data(self) -> Data:
        return self._given

    @property
    def _procedure(self) -> str:
        return "maximum likelihood" if isinstance(self._given, GLMProblem) else "least squares"

    def _repeat(self, data: Data) -> Replicate:
        if isinstance(data, GLMProblem):
            data.require_maximum("The estimate")
            return Replicate(np.where(data.prior.is_inestimable, np.nan, data.params))
        return Replicate(data.design.estimable_params)

    @cached_property
    def _estimates(self) -> pd.Series:
        return super()._estimates

    @cached_property
    def _whitened(self) -> tuple[Array, Array]:
        rows = require_rows(self._regression.rows, "stability()")
        q, residuals = map(rows.whitener.whiten, rows.in_basis(self._regression.design))
        return q, residuals

    def _run(self, draw: Draw) -> tuple[Replicate, bool]:
        if draw.chosen is None or isinstance(self._given, GLMProblem):
            return super()._run(draw)
        design, (q, residuals) = self._regression.design, self._whitened
        rows, counts = np.unique(draw.chosen, return_counts=True)
        scaled = (q[rows] * np.sqrt(counts)[:, None]).T
        # Every product is SciPy's: its BLAS and NumPy's would stall one another's threads.
        root, order, rank, _ = lapack.dpstrf(blas.dsyrk(1.0, scaled), tol=LOST)
        if not rank or root[rank - 1, rank - 1] ** 2 < SOUND:
            return super()._run(draw)

        kept, dropped, upper = order[:rank] - 1, order[rank:] - 1, root[:rank, :rank]
        moments = blas.dgemv(1.0, scaled, np.sqrt(counts) * residuals[rows])
        # The first column is the change in the effects, and the others are the lost directions.
        directions = np.zeros((design.rank, 1 + len(dropped)), order="F")
        directions[kept, 0] = lapack.dpotrs(upper, moments[kept])[0]
        directions[kept, 1:] = blas.dtrsm(-1.0, upper, root[:rank, rank:])
        directions[dropped, 1:] = np.eye(len(dropped))
        change, lost = np.hsplit(
            blas.dgemm(1.0, design.inverse_root.T, directions, trans_a=True), [1]
        )
        params = self._estimates.to_numpy() + change[:, 0]
        lost *= design.uncentered_lengths[:, None]
        is_open = (np.abs(lost) > INVOLVED * nonzero(column_norms(lost))).any(axis=1)
        return Replicate(np.where(is_open, np.nan, params)), rank < design.rank
