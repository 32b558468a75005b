"""Pruning as a step of a scikit-learn pipeline. It needs the extra `sklearn`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .arguments import as_list, check_flag, import_extra
from .design import Array, Design, Regression, Term
from .design.design import check_width
from .design.rows import check_row_weights
from .detection.model import as_written
from .errors import DataError
from .readers.columns import as_numbers, distinct_names, from_polars, package_of
from .readers.formulas.encoder import Encoder
from .readers.tables import Reading, read_table
from .selection.pruner import as_preference
from .selection.pruning import PredictorPruning, PruningDirection, pruning_options
from .selection.space import Names

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator  # noqa: E402
from sklearn.feature_selection import SelectorMixin  # noqa: E402
from sklearn.utils import Tags, validation  # noqa: E402

__all__ = ["VIFSelector"]

_RESPONSE = "(response)"


def _responses(y: Any) -> Array:
    """y as columns: numbers as they are, and classes as a column of 0 and 1 for each."""
    values = pd.Series(validation.column_or_1d(y, dtype=None, warn=True))
    is_categorical = isinstance(getattr(y, "dtype", None), pd.CategoricalDtype)
    if not is_categorical and (numbers := as_numbers(values)) is not None:
        return numbers.to_numpy()[:, None]
    codes, classes = pd.factorize(values)
    first = 1 if len(classes) == 2 else 0  # one column tells two classes apart
    indicators = codes[:, None] == np.arange(first, len(classes))
    return np.where(codes[:, None] < 0, np.nan, indicators)


def _apart_from(responses: list[str], terms: tuple[Term, ...]) -> tuple[Term, ...]:
    """A feature may look like a product with the response, or like one more of its classes."""
    sets = Counter(term.dummy_set for term in terms if term.name not in responses)
    return tuple(
        replace(
            term,
            recognised=term.recognised if term.monomial.keys().isdisjoint(responses) else (),
            dummy_set=term.dummy_set if sets[term.dummy_set] > 1 else None,
        )
        for term in terms
    )


def _feature_names(features: pd.Index, given: Names, argument: str) -> list[Hashable]:
    """The names of the features that are given by name, by position or by a mask."""
    items = as_list(given)
    count = len(features)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != count:
            raise ValueError(f"{argument} is a mask of {len(items)} values, for {count} features.")
        return list(features[items])
    for item in items:
        if isinstance(item, int | np.integer) and not -count <= item < count:
            raise ValueError(f"{argument} has the position {item}, and X has {count} features.")
    return [features[item] if isinstance(item, int | np.integer) else item for item in items]


@dataclass(eq=False, repr=False)
class VIFSelector(SelectorMixin, BaseEstimator):
    """Drops the most inflated features until no VIF passes a threshold.

    A factor or a set of one-hot columns goes or stays whole, and so does a variable with its
    powers. A product is judged by what it adds to its parts, so that after `PolynomialFeatures`
    single columns may keep large VIFs; centring the variables first removes those.

    Rows with missing values count, by the EM estimate of the covariance. Constant features are
    dropped. Those that it cannot judge, such as IDs, stay. Sparse input is made dense to fit.

    Parameters
    ----------
    vif_threshold : float
    keep : list of names or positions, or a mask
        Features that stay, even above the threshold.
    prefer : "fit", list of names or positions, or mapping, optional
        Which inflated feature is dropped. By default, the most inflated. With "fit", the one that
        adds least to a linear regression of y; text or categories in y are taken as classes. A list
        names the features that you would rather keep, the most wanted first. A mapping gives
        scores, and higher scores stay.
    detect : bool
        False infers nothing from the data's values or names, so that each numeric column is
        judged by its own VIF, as in the textbooks. None is then left above the threshold.
    max_correlation : float, optional
        No two kept terms correlate more than this, in absolute value. For a factor it is the
        largest canonical correlation. To use this limit alone, set `vif_threshold` to ``np.inf``.
    direction : {"backward", "forward"}
        "forward" takes the terms in order of preference, by default the least inflated first,
        and keeps each that leaves the limits met.

    Attributes
    ----------
    support_ : ndarray of bool
    path_ : DataFrame
        The steps, with why each feature was dropped; see `StepwiseSelection`.
    notes_ : list of str
        What the summary of `prune` would remark, as when a preferred feature was dropped.
    left_out_ : dict
        The features that could not be judged, and why.
    detected_ : DataFrame
        What was inferred from the data: a row for each, with `kind`, `columns` and `evidence`.
    n_features_in_, feature_names_in_
        As usual in scikit-learn.

    Examples
    --------
    >>> import sm_collin as smc
    >>> from sm_collin.sklearn import VIFSelector
    >>> VIFSelector().fit(smc.datasets.cement().drop(columns="y")).get_feature_names_out().tolist()
    ['x1', 'x2', 'x3']
    """

    # The defaults also serve the selectors that were stored before there were such parameters.
    vif_threshold: float = 10
    keep: Names = ()
    prefer: Names = None
    _: KW_ONLY
    detect: bool = True
    max_correlation: float | None = None
    direction: PruningDirection = "backward"

    @property
    def _uses_y(self) -> bool:
        return isinstance(self.prefer, str) and self.prefer == "fit"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.input_tags.string = True
        tags.target_tags.required = self._uses_y
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _table(self, X: Any) -> pd.DataFrame:
        """The features, under the names that `get_feature_names_out` gives them."""
        table = from_polars(X)
        if isinstance(table, pd.DataFrame):
            validation.validate_data(self, table, skip_check_array=True, y="no_validation")
        else:
            options = {"ensure_all_finite": "allow-nan", "ensure_min_samples": 2}
            values = validation.validate_data(self, X, dtype=None, accept_sparse="csr", **options)
            if sparse.issparse(values):
                check_width(values.shape[1])
                values = values.toarray()
            table = pd.DataFrame(values)
        numbered = [f"x{position}" for position in range(table.shape[1])]
        names, _ = distinct_names(getattr(self, "feature_names_in_", numbered))
        return table.set_axis(names, axis=1)

    def _designs(self, table: pd.DataFrame, y: Any, sample_weight: Any) -> list[Design]:
        """The features' design; if y is used, one for each of its columns."""
        responses = []
        if self._uses_y:
            if y is None:
                raise ValueError('prefer="fit" requires y to be passed, but the target y is None.')
            validation.check_consistent_length(table, y)
            columns = {f"{_RESPONSE}{j}": column for j, column in enumerate(_responses(y).T)}
            table, responses = table.assign(**columns), list(columns)
        weights = None
        if sample_weight is not None:
            weights = check_row_weights(sample_weight, "sample_weight", len(table))
            table, weights = table[weights > 0], weights[weights > 0]
        detect = check_flag("detect", self.detect)
        design = read_table(table, Reading(detect=detect, fills_gaps=True, weights=weights))
        design = design if detect else as_written(design)
        if not set(responses) <= set(design.names):
            raise DataError("y is missing in too many rows.")
        design.terms = _apart_from(responses, design.terms)
        rest = [j for j, name in enumerate(design.names) if name not in responses]
        if not responses:
            return [design]
        return [design.auxiliary(design.names.index(name), rest) for name in responses]

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> VIFSelector:
        """Learn which features to keep.

        Parameters
        ----------
        X : DataFrame, ndarray or sparse matrix
        y : array_like, optional
            Used only with `prefer="fit"`.
        sample_weight : array_like, optional

        Returns
        -------
        VIFSelector
        """
        table = self._table(X)
        designs = self._designs(table, y, sample_weight)
        design = designs[0]
        responses = [each.factor for each in designs] if self._uses_y else []
        self.left_out_ = dict(design.left_out or {})

        def named(given: Names, argument: str) -> list[Hashable]:
            names = _feature_names(table.columns, given, argument)
            return [name for name in names if name not in self.left_out_]

        keep = named(() if self.keep is None else self.keep, "keep")
        prefer = as_preference(self.prefer)
        if isinstance(prefer, dict):
            scores = prefer.items()
            prefer = {name: score for key, score in scores for name in named([key], "prefer")}
        elif prefer is not None and not self._uses_y:
            prefer = named(prefer, "prefer")
        regression = Regression(design, None, Encoder(design.names))
        options = pruning_options(
            self.vif_threshold, prefer, self.detect, self.max_correlation, self.direction
        )
        pruning = PredictorPruning(regression, keep, options, responses)
        self.support_ = np.asarray(table.columns.isin([*pruning.selected, *keep, *self.left_out_]))
        self.path_ = pruning.path
        self.notes_ = pruning.notes
        self.detected_ = pruning.detected
        return self

    def transform(self, X: Any) -> Any:
        """The features that were kept. A frame's columns need not have a dtype in common.

        Parameters
        ----------
        X : DataFrame, ndarray or sparse matrix

        Returns
        -------
        DataFrame, ndarray or sparse matrix
        """
        table = from_polars(X)
        if not isinstance(table, pd.DataFrame):
            return super().transform(X)
        # scikit-learn would put all columns in one array, so only ask it which container it wants.
        container = package_of(super().transform(table[:1].astype(object)))
        support = self.get_support()
        if container == package_of(X) == "polars":
            return X[:, support.tolist()]
        kept = table.loc[:, support]
        if container != "numpy":
            return kept
        has_dates = any(dtype.kind in "mM" for dtype in table.dtypes)
        return kept.to_numpy() if has_dates else super().transform(X)

    def _get_support_mask(self) -> Array:
        validation.check_is_fitted(self)
        return self.support_
