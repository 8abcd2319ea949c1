"""The public names."""

from importlib.metadata import version

from . import datasets, plots
from ._basis.diagnostics import best_s_term_error, mutual_coherence
from ._basis.features import HermiteFeatures
from ._calibration.calibrate import calibrate
from ._calibration.result import CalibrationResult
from ._decisions.optimum import Optimum, optimum
from ._decisions.suggest import suggest_runs
from ._export.export import export
from ._files.storage import load, save
from ._files.versioning import _unpickle as _unpickle
from ._inputs.discrete import Categorical
from ._inputs.law import Inputs
from ._messages import SurrogateWarning
from ._model.expansion import Expansion
from ._regressors.active_subspace import ActiveSubspace
from ._regressors.auto import AutoPCE
from ._regressors.emulator import Emulator
from ._regressors.rotated import RotatedSparsePCE
from ._solvers.bayesian import BayesianTerms
from ._solvers.bpdn import BPDN
from ._solvers.omp import OMP
from ._solvers.reweighted import Reweighted
from ._solvers.search import EpsilonSearchCV
from ._statistics.moments import Moments, moments
from ._statistics.risk import Exceedance, Quantiles, exceedance_probability, quantiles
from ._statistics.shapley import ShapleyEffects, shapley_effects
from ._statistics.sobol import SobolIndices, sobol_indices
from ._studies.loop import StudyResult, run_study

__version__ = version("rotsparse")
__all__ = [
    "BPDN",
    "OMP",
    "ActiveSubspace",
    "AutoPCE",
    "BayesianTerms",
    "CalibrationResult",
    "Categorical",
    "Emulator",
    "EpsilonSearchCV",
    "Exceedance",
    "Expansion",
    "HermiteFeatures",
    "Inputs",
    "Moments",
    "Optimum",
    "Quantiles",
    "Reweighted",
    "RotatedSparsePCE",
    "ShapleyEffects",
    "SobolIndices",
    "StudyResult",
    "SurrogateWarning",
    "best_s_term_error",
    "calibrate",
    "datasets",
    "exceedance_probability",
    "export",
    "load",
    "moments",
    "mutual_coherence",
    "optimum",
    "plots",
    "quantiles",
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
