"""The public names."""

from importlib.metadata import version

from . import datasets, plots
from ._acquisition.suggest import suggest_runs
from ._calibration.calibrate import calibrate
from ._calibration.result import CalibrationResult
from ._curves.curve import Curve
from ._estimators.active_subspace import ActiveSubspace
from ._estimators.auto_pce import AutoPCE
from ._estimators.base import DerivedRegressor
from ._estimators.emulator import Emulator
from ._estimators.rotated import RotatedSparsePCE
from ._inputs.discrete import Categorical
from ._inputs.field import RandomField
from ._inputs.inputs import Inputs
from ._io.export.export import export
from ._io.formula import formula
from ._io.report.writing import report
from ._io.storage import load, save
from ._optimize.design_point import most_likely_failure
from ._optimize.front import ParetoFront, pareto_front
from ._optimize.optimum import Optimum, optimum
from ._pce.basis.diagnostics import best_s_term_error, mutual_coherence
from ._pce.basis.features import HermiteFeatures
from ._pce.expansion import Expansion
from ._pce.solvers.bayesian import BayesianTerms
from ._pce.solvers.bpdn import BPDN
from ._pce.solvers.omp import OMP
from ._pce.solvers.reweighted import Reweighted
from ._pce.solvers.search import EpsilonSearchCV
from ._reliability.exceedance import Exceedance, exceedance_probability
from ._reliability.failure import failure_probability
from ._reliability.quantiles import Quantiles, quantiles
from ._statistics.moments import Moments, moments
from ._statistics.shapley import ShapleyEffects, shapley_effects
from ._statistics.sobol import SobolIndices, sobol_indices
from ._studies.loop import StudyResult, run_study
from ._studies.programs.program import Program
from ._studies.study import Study
from ._utils.messages import SurrogateWarning
from ._utils.versioning import _new as _new
from ._utils.versioning import _unpickle as _unpickle
from ._utils.versioning import pickle_by_public_name

__version__ = version("rotsparse")
__all__ = [
    "BPDN",
    "OMP",
    "ActiveSubspace",
    "AutoPCE",
    "BayesianTerms",
    "CalibrationResult",
    "Categorical",
    "Curve",
    "DerivedRegressor",
    "Emulator",
    "EpsilonSearchCV",
    "Exceedance",
    "Expansion",
    "HermiteFeatures",
    "Inputs",
    "Moments",
    "Optimum",
    "ParetoFront",
    "Program",
    "Quantiles",
    "RandomField",
    "Reweighted",
    "RotatedSparsePCE",
    "ShapleyEffects",
    "SobolIndices",
    "Study",
    "StudyResult",
    "SurrogateWarning",
    "best_s_term_error",
    "calibrate",
    "datasets",
    "exceedance_probability",
    "export",
    "failure_probability",
    "formula",
    "load",
    "moments",
    "most_likely_failure",
    "mutual_coherence",
    "optimum",
    "pareto_front",
    "plots",
    "quantiles",
    "report",
    "run_study",
    "save",
    "shapley_effects",
    "sobol_indices",
    "suggest_runs",
]


for _name in __all__:
    if isinstance(_class := globals()[_name], type) and not issubclass(_class, Warning):
        pickle_by_public_name(_class)
