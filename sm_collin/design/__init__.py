"""The algebra of a regression, on one triangular factor that every feature shares."""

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
