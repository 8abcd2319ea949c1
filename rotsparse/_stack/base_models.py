"""The base models of a stack: a polynomial, and Gaussian processes that its directions guide."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._chaos.expansion import Expansion
from .._chaos.standardization import Standardization, standardize
from .._data.training import TrainingData
from .._data.transform import OutputTransform
from .._gp.evidence import MOST_OWN, KernelPrior, MaternEvidence
from .._gp.process import GaussianProcess, InducingPoints
from .._selection.cross_validated import CrossValidated
from .._selection.polynomial import select_polynomial
from .._selection.selection import NEARLY_EXACT
from .._utils.evidence import Maximum
from .._utils.parallel import run_tasks
from .._utils.types import Array, Predictor
from .base_model import BaseModel
from .transforms import trusted

Base = CrossValidated[BaseModel]

# Each is the best on some cases of benchmarks.accuracy.emulator, and none on most.
WARPED = KernelPrior("Gaussian process, warped inputs", lengths=1.2, warps=1.5, from_long=True)
ROTATED = KernelPrior(
    "Gaussian process, rotated", lengths=1.0, warps=0.5, n_directions=2, turns=0.2, off_directions=1, from_long=True
)
ROUGH = KernelPrior("rough Gaussian process, rotated", lengths=0.7, warps=0.7, n_directions=2, turns=0.1, smooth=False)
KRIGING = KernelPrior("Gaussian process, squared exponential", lengths=2.0, warps=0.01, is_analytic=True)
PLAIN = KernelPrior("plain", lengths=1.0, warps=0.01)  # for quick judgements, and no base model
ANALYTIC = 10.0  # in −2 log-likelihood: a squared exponential must be this much likelier than a Matérn kernel
PLATEAU = 0.03  # of the runs: fewer ties than this are rounding, or too few to matter
GUIDE_RUNS = 400  # at which a guide's gradients are taken


def polynomial_model(data: TrainingData, transform: OutputTransform, polynomial: CrossValidated[Expansion]) -> Base:
    """`polynomial` was fitted to the transformed outputs. The transform is followed as far as it deserves."""
    transform = trusted(transform, data, float(polynomial.error.max()))
    winner = next(record for record in polynomial.history if record["selected"])
    record = winner | {"candidate": f"polynomial: {winner['candidate']}", "scale": str(transform)}
    return CrossValidated.of(data, [BaseModel(fit, transform) for fit in polynomial.fits], [record])


def is_exact(model: Base) -> bool:
    return model.history[0]["status"] == "exact"


def plateau_models(data: TrainingData, n_jobs: int | None, say: Callable[[str], None]) -> list[Base]:
    """Where many runs share the least or the greatest value: a polynomial of the others, cut off at that value.

    Fitted to all the runs, a smooth model must round the plateau's edge and ripple along it.
    """
    ends = np.array([data.Y.min(axis=0), data.Y.max(axis=0)])
    at_end = np.isclose(data.Y, ends[:, None], rtol=1e-12, atol=0).all(axis=2)
    is_plateau = at_end.sum(axis=1) >= max(3, PLATEAU * len(data.Y))
    if not is_plateau.any() or at_end.any(axis=0).all():
        return []
    rest = data.of_runs(~at_end[is_plateau].any(axis=0))
    if not rest.spread.all() or len(rest.splits) < len(data.splits) or min(map(len, rest.trainings)) < 8:
        return []
    cut = replace(data, bounds=np.where(is_plateau[:, None], ends, data.bounds))
    polynomial = select_polynomial(rest, n_jobs, lambda line: say(f"off the plateau, y, {line}"))
    model = polynomial_model(cut, OutputTransform.linear(data.Y.shape[1]), polynomial)
    model.history[0]["candidate"] += ", cut at a plateau"
    return [model]


def process_model(
    data: TrainingData,
    transform: OutputTransform,
    prior: KernelPrior,
    guides: Sequence[Base],
    n_jobs: int | None,
) -> Base | None:
    """Each fold takes its directions from the guides' fits to that fold.

    The folds' searches start at the kernel of all the runs, and so need a third of the steps. Where that is nearly
    exact, it is sought again from three folds' kernels, lest the folds be the more accurate.
    """
    transformed = data.transformed(transform)
    test = data.splits[0][1]
    standard = standardize(transformed, whiten=False)

    def evidence_of(fold: int) -> MaternEvidence:
        rows = data.trainings[fold]
        G = np.eye(standard.runs.d)
        if prior.n_directions or standard.runs.d > MOST_OWN:  # else the process has no use for it
            G = _gradient_matrix(standard, transformed.spread, data, rows, [guide.fits[fold] for guide in guides])
        return MaternEvidence(standard.runs, prior, G, rows=rows)

    def conditioned(evidence: MaternEvidence, maximum: Maximum, rows: Array) -> BaseModel:
        X = data.X[rows]
        kernel = evidence.kernel(maximum.theta)
        process = GaussianProcess.prior(InducingPoints.of(X, standard.scaling), kernel, standard.offset)
        return BaseModel(process.condition(X, transformed.Y[rows], data.weight[rows]), transform)

    whole = evidence_of(-1)
    best = _of_waves(whole, guides[-1].model.function) if prior.is_analytic else whole.maximised()
    if best is None:
        return None
    folds = [evidence_of(fold) for fold in range(len(data.splits))]
    maxima = run_tasks(MaternEvidence.maximised_from, [(each, whole, best) for each in folds], n_jobs)
    fits = list(map(conditioned, folds, maxima, data.trainings))
    if np.sqrt(np.mean(((fits[0].values(data.X[test]) - data.Y[test]) / data.spread) ** 2)) < NEARLY_EXACT:
        again = [whole.maximised_from(*start) for start in zip(folds, maxima[:3])]
        best = min(best, *again, key=lambda maximum: maximum.loss)
    fits.append(conditioned(whole, best, data.trainings[-1]))
    record = {"candidate": prior.name, "scale": str(transform), "folds": len(data.splits), "status": "finalist"}
    return CrossValidated.of(data, fits, [record])


def _of_waves(evidence: MaternEvidence, matern: Predictor) -> Maximum | None:
    """The likeliest analytic kernel, or None unless it clearly beats that of this process, whose lengths guide it."""
    if not isinstance(matern, GaussianProcess):
        return None
    best = evidence.maximised(evidence.scanned(np.log(matern.kernel.rates)))
    return best if evidence.loss(best.theta) < evidence.loss_of(matern.kernel) - ANALYTIC else None


def untuned_processes(data: TrainingData) -> list[GaussianProcess]:
    """Zero, in each fold and on all the runs, with a kernel that only tells near from far."""
    standard = standardize(data.of_outputs(np.arange(0)), whiten=False)
    evidence = MaternEvidence(standard.runs, PLAIN, np.eye(standard.runs.d))
    kernel = replace(evidence.kernel(evidence.hyperprior()[0]), nugget=0.0)
    inducing = [InducingPoints.of(data.X[rows], standard.scaling, data.weight[rows]) for rows in data.trainings]
    return [GaussianProcess.prior(each, kernel, np.zeros(data.Y.shape[1])) for each in inducing]


def _gradient_matrix(
    standard: Standardization, spread: Array, data: TrainingData, rows: Array, guides: Sequence[BaseModel]
) -> Array:
    """G over these runs, summed over the guides and any measured gradients. `spread` is what `standard` divides by."""
    runs = standard.runs[rows]
    some = data.X[rows[:GUIDE_RUNS]]
    to_components = np.linalg.pinv(standard.loadings / spread)
    G = runs.observed_gradient_matrix()
    for guide in guides:
        gradients = guide.function.gradients(some) / data.transformed(guide.transform).spread[:, None]
        slopes = standard.scaling.gradient_in_z(some, to_components.T @ gradients)
        slopes = slopes[:, :, standard.scaling.gain != 0].reshape(-1, runs.d)
        G += slopes.T @ slopes / len(some)
    if G.any():
        return G
    slopes = runs.z.T @ runs.y  # the guides are constants, so a linear fit must do
    return slopes @ slopes.T
