"""The public names."""

from importlib.metadata import version

from . import datasets, plots
from ._analysis.calibration.calibrate import calibrate
from ._analysis.calibration.result import CalibrationResult
from ._analysis.front import ParetoFront, pareto_front
from ._analysis.optimum import Optimum, optimum
from ._analysis.statistics.exceedance import Exceedance, exceedance_probability
from ._analysis.statistics.failure import failure_probability
from ._analysis.statistics.likeliest import most_likely_failure
from ._analysis.statistics.moments import Moments, moments
from ._analysis.statistics.quantiles import Quantiles, quantiles
from ._analysis.statistics.shapley import ShapleyEffects, shapley_effects
from ._analysis.statistics.sobol import SobolIndices, sobol_indices
from ._curves.curve import Curve
from ._estimators.active_subspace import ActiveSubspace
from ._estimators.auto import AutoPCE
from ._estimators.derived import DerivedRegressor
from ._estimators.emulator import Emulator
from ._estimators.rotated import RotatedSparsePCE
from ._inputs.discrete import Categorical
from ._inputs.distribution import Inputs
from ._inputs.field import RandomField
from ._io.export.export import export
from ._io.formula import formula
from ._io.report.writing import report
from ._io.storage import load, save
from ._pce.basis.diagnostics import best_s_term_error, mutual_coherence
from ._pce.basis.features import HermiteFeatures
from ._pce.expansion import Expansion
from ._pce.solvers.bayesian import BayesianTerms
from ._pce.solvers.bpdn import BPDN
from ._pce.solvers.omp import OMP
from ._pce.solvers.reweighted import Reweighted
from ._pce.solvers.search import EpsilonSearchCV
from ._studies.loop import StudyResult, run_study
from ._studies.program import Program
from ._studies.study import Study
from ._studies.suggest import suggest_runs
from ._utils.messages import SurrogateWarning
from ._utils.versioning import _unpickle as _unpickle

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

# Pickles name a class by its module. Naming the package leaves the private modules free to move.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __package__
