"""Methods that combine several features."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic

from ..design.design import Design
from ..design.regression import Regression
from ..fitting.recoded import Recoding, recoded_model
from ..inference.effect.target import references
from ..readers.families.linear import read_regression
from ..remedies.recoding import recode
from ..remedies.report import Remedies
from ..selection.result import Fit
from ..selection.space import Names


class WorkflowMethods(Generic[Fit]):
    """Remedies."""

    def _read(self) -> Regression:
        return read_regression(self)

    def remedies(self, vif_threshold: float = 10, *, keep: Names = ()) -> Remedies[Fit]:
        """Try each remedy for collinearity on this fit, and learn which to take.

        For interpretation it advises the model as it is or recoded, and for prediction that or
        ridge. Its table also has pruning, ridge to the VIF threshold, Liu and principal components.

        Parameters
        ----------
        vif_threshold : float
        keep : name or list of names
            Terms or variables that pruning must not drop.

        Returns
        -------
        Remedies

        See Also
        --------
        effect : What the data say about one variable.
        next_rows : Which new rows would help most.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> res.remedies().table.max_vif.round(1).tolist()[:3]
        [282.5, 282.5, 1.1]
        """
        return Remedies(self, vif_threshold, keep)


class RecodeMethods(Generic[Fit]):
    """Recoding, which needs a statsmodels model to build on."""

    _read: Callable[[], Regression]
    _refitter: Callable[[], Any]
    _extended: Callable[[], Fit]

    def recode(self) -> Fit:
        """The same fitted values from columns that are less collinear.

        It centres the variables in powers and products, where the lower-order terms make that
        free and the VIFs do not rise; takes each factor's commonest level as its reference; and
        drops empty levels.

        Returns
        -------
        results
            They predict from raw data. `model.formula` is the new formula, which their summary
            shows too.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x2 + I(x2**2)", smc.datasets.cement()).fit()
        >>> res.recode().model.formula
        'y ~ I(x2 - 48) + I((x2 - 48)**2)'
        """
        regression, refit = self._read(), self._refitter()
        if regression.rows is not None:
            regression.rows.check(regression.design)

        def build(recoding: Recoding) -> tuple[Fit, Design]:
            results = refit.fit(recoded_model(refit.model, regression.design, recoding))
            results.model.is_recoded = True
            results.model.written_references = references(regression)
            return results, results._read().design

        return recode(regression.design, build) or self._extended()
