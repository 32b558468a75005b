"""The algebra of a regression, on one triangular factor that every feature shares.

- What a fit is: `factor`, `design`, `rows`, `regression`, `link` and `detections`; with `terms/`,
  `covariance/` and `glm/`.
- What is computed from it: `basis` (rank and VIFs), `exact` (dependencies), `spectrum`, `criteria`,
  `projections`, `deletion` (without rows) and `updates` (without columns).
- Numerical tools that know nothing of regression: `linalg`, `svd` and `solving`.
"""

from .basis import Basis
from .covariance.whitening import Weights, Whitener
from .design import Design
from .detections import Detection
from .factor import Factor
from .glm.problem import FitData, GLMProblem
from .linalg import Array, Numbers
from .link import Link
from .regression import Regression, Variables
from .rows import Rows
from .spectrum import Scaling
from .terms.hierarchy import Hierarchy
from .terms.terms import Levels, Term, Terms
