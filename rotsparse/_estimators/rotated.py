"""The method of Yang, Lei, Baker and Lin as a regressor. Algorithms and equations have the paper's numbers.

`fit` is that of all the regressors: it checks the runs, calls `_fit_outputs`, and stores the result. The paper's loop
is `_rotate_and_solve`.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._data.outputs import related_groups
from .._data.training import TrainingData, weighted_rms
from .._inputs.distribution import generator
from .._model.diagnostics import POOR
from .._model.part import Fitted, Part
from .._model.quantity import output_index
from .._model.refit import Refit
from .._pce.basis.features import check_matrix_size, check_truncation
from .._pce.basis.powers import truncated_powers
from .._pce.bayes.solver import with_gradient_weight
from .._pce.expansion import Expansion, expansion_of
from .._pce.rotation.frames import determined_axes, estimated_gradient_matrix
from .._pce.rotation.refine import refined_frame
from .._pce.rotation.weights import first_importance, weighted_terms
from .._pce.solvers.bpdn import BPDN
from .._pce.solvers.repeated import RepeatedSolver, Solution
from .._pce.solvers.search import chosen_tolerance, has_tolerance, searchable
from .._pce.solvers.wrapping import parameters_named, with_default_estimator
from .._pce.standardization import standardize
from .._pce.standardized import StandardizedData
from .._posterior.directions import direction_interval
from .._posterior.kinds import posterior_of
from .._utils.messages import check_flag, check_fraction, check_integer, check_number, progress
from .._utils.parallel import run_tasks
from .._utils.types import Array, Split
from .base import PolynomialRegressor

ENOUGH_HELD_OUT = 200  # held-out runs that suffice for the search for ε: further folds cost time and change little
SUSPECT = 0.75  # if the held-out error before any rotation exceeds this, the whole loop is cross-validated
SMALLEST_GROUP = 33  # related outputs share a frame only when they are too many to rotate one by one


class RotatedSparsePCE(PolynomialRegressor):
    """Sparse Hermite chaos with iterative rotations, after Yang, Lei, Baker and Lin.

    Parameters
    ----------
    estimator : regressor with `coef_`, optional
        None is `BPDN(solver="homotopy")`. Estimators with no residual tolerance are fitted as given. The expansion has
        a constant term, whatever the estimator's `fit_intercept`.
    weights : "auto" or None, default="auto"
        With "auto", a term's weight in the norm grows with its degree, and with the weakness of its directions in the
        last G. Of a large basis, only the terms of least weight are offered. None is the paper's algorithm as printed:
        equal weights on the full basis.
    degree : int, default=3
        The highest degree of the basis.
    q : float in (0, 1], default=1.0
        The q-norm of the hyperbolic truncation, as in `HermiteFeatures`. 1 keeps every term up to `degree`.
    n_rotations : int, default=6
        The most rotations. 0 is plain sparse chaos.
    theta : float or "auto", default="auto"
        Stop once a rotation U has |Σ|U_ij| − d| < theta. 0 never stops early. "auto" is 0.01 d: the paper's 0.1 d can
        stop while the error is still falling.
    epsilon : float or "cv", default="cv"
        The solver's residual tolerance. "cv" takes the solver's own `epsilon` if you have set that, and otherwise
        searches it again at each rotation.
    cv : int, splitter or list of splits, optional
        The folds of the search for ε. None takes as many of five folds as it needs to hold out 200 runs.
    refine : bool, default=False
        Whether to end by fitting the leading directions with Gauss-Newton steps, and solving once more.
    inputs : "auto", "normal", list or dict of distributions, multivariate normal, or Inputs, default="auto"
        The distribution of the inputs. "auto" estimates it from the runs.
    n_jobs : int, optional
        The number of joblib's workers. None is one, and -1 is all the cores.
    random_state : int, optional
        Deals the runs into folds, and seeds an estimator whose own is None. None is a fixed seed.
    verbose : int, default=0
        Above 0, progress goes to standard error.

    Attributes
    ----------
    expansion_ : Expansion
        The fitted polynomial, without the terms whose coefficient is zero. For a two-dimensional `y`, it is a list with
        one for each output.
    stages_ : list of Expansion
        The expansion of each solve, from no rotation to the last. For a two-dimensional `y`, a list for each
        output. A pickle keeps them, and a model file does not.
    epsilon_ : float or None
        The tolerance of the last solve, or None for a solver that has none. For a two-dimensional `y`, a list.
    estimator_ : regressor
        The solver as last fitted, on the terms other than the constant and on a standardised output. One that has no
        parameter `weights` saw the terms divided by them. For a two-dimensional `y`, a list. A pickle keeps it, and a
        model file does not.
    inputs_ : Inputs
        The inputs' distribution, as declared or as estimated.
    history_ : list of dict
        For each solve, from `rotation` 0: its `n_terms`, relative training `residual`, the `movement` that `theta`
        bounds, `epsilon`, and that one's `search_error`. The rotations have seen the runs that the search holds out, so
        for an honest error cross-validate the whole regressor.

    See Also
    --------
    AutoPCE : Chooses the basis and the solver too.
    ActiveSubspace : The rotation as a step of any pipeline.

    References
    ----------
    X. Yang, H. Lei, N. A. Baker and G. Lin, "Enhancing sparsity of Hermite polynomial expansions by iterative
    rotations", J. Comput. Phys. 307, 2016.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((150, 8))
    >>> model = RotatedSparsePCE(degree=2).fit(X, X.sum(axis=1) ** 2)
    >>> model.rotation_[:, 0].round(2)
    array([0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35])
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        weights: str | None = "auto",
        degree: int = 3,
        q: float = 1.0,
        n_rotations: int = 6,
        theta: float | str = "auto",
        epsilon: float | str = "cv",
        cv: Any = None,
        refine: bool = False,
        inputs: Any = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.weights = weights
        self.degree = degree
        self.q = q
        self.n_rotations = n_rotations
        self.theta = theta
        self.epsilon = epsilon
        self.cv = cv
        self.refine = refine
        self.inputs = inputs
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _rotate_and_solve(self, runs: StandardizedData, splits: list[Split]) -> Iterator[tuple[Solution, float]]:
        """Algorithm 3. It yields each solve, with the movement of the rotation that led to it."""
        solver = RepeatedSolver(runs, splits, self.estimator, self._tolerance(), self.n_jobs, self.n_rotations > 0)
        theta = 0.01 * runs.d if isinstance(self.theta, str) else self.theta

        solution = solver.solve(None, *self._terms(runs, first_importance(runs)))  # step 1, which is algorithm 2
        yield solution, 0.0
        frame = np.eye(runs.d)  # step 2: η = z @ frame
        for _ in range(self.n_rotations):
            G = estimated_gradient_matrix(runs, solution.fit)  # step 3: G = E[∇u ∇uᵀ], equation 3.5
            if runs.d == 1 or not G.any():  # there is nothing to rotate
                break
            eigenvalues, U = determined_axes(G, runs.n_rows)  # G = U Λ Uᵀ, equation 3.3
            frame = frame @ U  # step 4: η ← Uᵀη
            solution = solver.solve(frame, *self._terms(runs, eigenvalues))  # step 5: problem 2.4, or 2.9 with weights
            movement = float(abs(np.abs(U).sum() - runs.d))  # step 6
            yield solution, movement
            if movement < theta:
                break

        if self.refine:  # this is not in the paper
            solver.epsilons.clear()  # the fit may now be better by many orders of magnitude
            frame = refined_frame(runs, solution.fit)
            eigenvalues = np.diag(frame.T @ solution.fit.gradient_matrix() @ frame)
            yield solver.solve(frame, *self._terms(runs, eigenvalues)), 0.0

    def _terms(self, runs: StandardizedData, eigenvalues: Array) -> tuple[Array, Array | None]:
        """The multi-indices of the basis, and the diagonal of W in problem 2.9."""
        if self.weights is None:
            powers, weights = truncated_powers(runs.d, self.degree, self.q), None
        else:
            powers, weights = weighted_terms(eigenvalues, self.degree, self.q, runs.n_rows)
        check_matrix_size(runs.n_rows, len(powers))
        return powers, weights

    def _fit_group(self, data: TrainingData, outputs: Array) -> tuple[Fitted, "_LoopRecord"]:
        """Standardise the runs, run the loop, and convert each solve to the user's units."""
        standard = standardize(data)
        runs = with_gradient_weight(standard.runs)
        splits = self._search_splits(data)
        log = progress(self.verbose, "[RotatedSparsePCE] ")
        stages = []
        history = []
        for rotation, (solution, movement) in enumerate(self._rotate_and_solve(runs, splits)):
            stages.append(expansion_of(solution.fit, standard))
            n_terms = int(solution.fit.coef.any(axis=1).sum())
            residual = runs.misfit(solution.fit)
            record = {"rotation": rotation, "n_terms": n_terms, "residual": residual, "movement": movement}
            history.append(record | {"epsilon": solution.epsilon, "search_error": solution.search_error})
            log(f"rotation {rotation}: {n_terms} terms, training residual {residual:.3g}")
        error = self._error_if_poor(runs, splits, history[0]["search_error"])
        fitted = Fitted(Part(outputs, stages[-1]), history, None if error is None else np.full(len(outputs), error))
        return fitted, _LoopRecord(stages, solution.estimator)

    def _fit_outputs(self, data: TrainingData, outputs: Array) -> list[Fitted]:
        groups = related_groups(data, outputs, SMALLEST_GROUP)
        inner, outer = (self.n_jobs, 1) if len(groups) == 1 else (1, self.n_jobs)
        worker: Self = self._worker(data, inner)
        results = run_tasks(worker._fit_group, [(data.of_outputs(group), group) for group in groups], outer)
        self._solvers = {int(j): loop.solver for fitted, loop in results for j in fitted.part.outputs}
        self._stages = {
            int(j): [stage.of_outputs(place) for stage in loop.stages]
            for fitted, loop in results
            for place, j in enumerate(fitted.part.outputs)
        }
        return [fitted for fitted, _ in results]

    def _worker(self, data: TrainingData, n_jobs: int | None) -> Self:
        """A copy that is light enough to send to workers: it has no fit, and no cv, which may be a generator."""
        settings = {"estimator": self._solver(), "n_jobs": n_jobs, "cv": None if self.cv is None else len(data.splits)}
        return type(self)(**self.get_params(deep=False) | settings)

    def _fit_parts(self, data: TrainingData) -> list[Fitted]:
        """Fit the outputs. Each part keeps its runs, to fit its folds when an interval is first asked for."""
        worker = self._worker(data, self.n_jobs).set_params(inputs="auto", verbose=0)
        results = [
            replace(each, part=replace(each.part, refit=Refit(data.of_outputs(each.part.outputs), worker)))
            for each in super()._fit_parts(data)
        ]
        is_poor = any(each.error is not None and each.error.any() for each in results)
        return [_measured(each, data) for each in results] if is_poor else results

    def _expansion_of(self, data: TrainingData) -> Expansion | None:
        """The last solve's expansion for the runs of one fold, or None if the user's solver refuses so few."""
        if not data.spread.any():
            return self._fit_constant(data).model
        standard = standardize(data)
        with suppress(*_refusals_of(self.estimator)):
            *_, (solution, _) = self._rotate_and_solve(with_gradient_weight(standard.runs), self._search_splits(data))
            return expansion_of(solution.fit, standard)
        return None

    def _search_splits(self, data: TrainingData) -> list[Split]:
        return data.splits[: ceil(ENOUGH_HELD_OUT / len(data.splits[0][1]))] if self.cv is None else data.splits

    def _error_if_poor(self, runs: StandardizedData, splits: list[Split], first_error: float | None) -> float | None:
        """The held-out error of the whole loop, for a warning; or None, as soon as it proves to be low.

        The search's own error is honest only in the first solve, since the rotations have seen all the runs.
        """
        if first_error is not None and first_error < SUSPECT:
            return None
        errors = []
        for train, test in (split for split in splits[:2] if len(split[0]) >= 3):
            rows = np.arange(len(train))
            held_out = runs[test]
            of_mean = max(held_out.misfit(runs[train].mean()), 1e-300)
            with suppress(*_refusals_of(self.estimator)):
                for solution, _ in self._rotate_and_solve(runs[train], [(rows[rows % 5 != 1], rows[rows % 5 == 1])]):
                    error = held_out.misfit(solution.fit) / of_mean
                    if error < POOR:
                        return None
                errors.append(error)
        return float(np.mean(errors)) if errors else None

    def staged_predict(self, X: ArrayLike) -> Iterator[Array]:
        """Yield the prediction of each solve, from no rotation to the last, which is that of `predict`.

        Parameters
        ----------
        X : array-like of shape (rows, d)
            The points.

        Yields
        ------
        ndarray of shape (rows,) or (rows, outputs)
            An output whose loop stopped before the others' keeps its last prediction.
        """
        points = self._quantity.indicators(self._points(X))
        by_output = [self.stages_] if self._quantity.is_vector else self.stages_
        for done in range(max(map(len, by_output))):
            values = np.hstack([stages[min(done, len(stages) - 1)].values(points) for stages in by_output])
            yield self._quantity.shaped(values, axis=1)

    def rotation_interval(self, confidence: float = 0.9) -> tuple[Any, Any]:
        """Bounds on each entry of `rotation_`, from how the directions change between the folds.

        Directions with nearly equal eigenvalues are not determined, and their intervals are wide.

        Parameters
        ----------
        confidence : float, default=0.9
            The probability of each entry's interval.

        Returns
        -------
        lower, upper : ndarray of shape (d, directions)
            For a two-dimensional `y`, each is a list.
        """
        check_fraction("confidence", confidence)
        quantity = posterior_of(self._quantity).quantity
        parts = [quantity.only(j).parts[0] for j in range(len(quantity.output_names))]
        ends = [direction_interval(part.function, part.folds, quantity.effective_folds, confidence) for part in parts]
        lower, upper = (self._by_output(dict(enumerate(side))) for side in zip(*ends))
        return lower, upper

    @property
    def stages_(self) -> Any:
        stages = self._kept("_stages", "stages_")
        return self._by_output({j: stages.get(j) or [last] for j, last in enumerate(self._quantity.functions())})

    @property
    def estimator_(self) -> Any:
        return self._by_output(self._kept("_solvers", "estimator_"))

    @property
    def epsilon_(self) -> Any:
        last = {output: record.get("epsilon") for record in self.history_ for output in record["outputs"]}
        return self._by_output(last)

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including those of the default solver when `estimator` is None.

        Parameters
        ----------
        **params : dict
            Names and values, such as `degree=4` or `estimator__epsilon=0.01`.

        Returns
        -------
        self
            The regressor.
        """
        return super().set_params(**with_default_estimator(self, params, _default_solver()))

    def select_output(self, output: int | str) -> Self:
        """Take the model of one output, without fitting again.

        Parameters
        ----------
        output : int or str
            The output's index or name.

        Returns
        -------
        regressor
            A fitted copy that predicts only that output.
        """
        selected: Self = super().select_output(output)
        index = output_index(self._quantity.output_names, output)
        for name in {"_solvers", "_stages"} & set(vars(self)):
            setattr(selected, name, {0: getattr(self, name).get(index)})
        return selected

    def _kept(self, name: str, public_name: str) -> dict[int, Any]:
        """The stages or the solvers by output, which a pickle keeps and a model file does not."""
        check_is_fitted(self)
        if name not in vars(self):
            raise AttributeError(f"{public_name} was not stored with this model. Use expansion_, or fit again.")
        return getattr(self, name)

    def _by_output(self, values: dict[int, Any]) -> Any:
        """The values in the order of the outputs, with None for a constant output, for which nothing is solved."""
        each = [values.get(output) for output in range(len(self._quantity.output_names))]
        return each[0] if self._quantity.is_vector else each

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_truncation(self.degree, self.q, lowest=1)
        check_integer("n_rotations", self.n_rotations, 0)
        check_flag("refine", self.refine)
        if not (self.weights is None or isinstance(self.weights, str) and self.weights == "auto"):
            raise ValueError(f"weights must be 'auto' or None, got {self.weights!r}.")
        if not (isinstance(self.theta, str) and self.theta == "auto"):
            check_number("theta, unless 'auto',", self.theta, 0)
        if not (isinstance(self.epsilon, str) and self.epsilon == "cv"):
            check_number("epsilon, unless 'cv',", self.epsilon, 0)

    def _tolerance(self) -> float | None:
        """The ε that the user has set, here or in the solver."""
        return chosen_tolerance(self.estimator) if isinstance(self.epsilon, str) else float(self.epsilon)

    def _solver(self) -> Any:
        solver = searchable(_default_solver() if self.estimator is None else self.estimator)
        if self.epsilon != "cv" and not has_tolerance(solver):
            raise ValueError(f"epsilon={self.epsilon} has no effect on {solver!r}: set its own parameters.")
        own = chosen_tolerance(solver)
        if own is not None and self.epsilon not in ("cv", own):
            raise ValueError(f"epsilon={self.epsilon} contradicts the solver's epsilon={own}. Set only one of them.")
        unseeded = [name for name in parameters_named(solver, "random_state") if solver.get_params()[name] is None]
        return solver.set_params(**dict.fromkeys(unseeded, int(generator(self.random_state).integers(2**31))))


@dataclass(frozen=True)
class _LoopRecord:
    """The expansion of each solve of one loop, and its last solver."""

    stages: list[Expansion]
    solver: Any


def _measured(fitted: Fitted, data: TrainingData) -> Fitted:
    """The fit with its held-out error, since a model has an error either for all its outputs or for none."""
    if fitted.error is not None or not (fitted.part.refit and fitted.part.refit.folds):
        return fitted
    held_out = fitted.part.refit.folds[1]
    return replace(fitted, error=weighted_rms(held_out.residual, held_out.weight) / data.spread[fitted.part.outputs])


def _refusals_of(estimator: Any) -> tuple[type[Exception], ...]:
    """The errors by which this solver may refuse a part of the runs, although it took them all.

    A solver with a `cv` may be tied to the number of runs, and one from another library may need more of them. The
    package's other solvers take any number, so an error of theirs is a fault and must not be hidden.
    """
    nested = [] if estimator is None else [estimator, *estimator.get_params().values()]
    solvers = [each for each in nested if hasattr(each, "fit")]
    may_refuse = any(hasattr(each, "cv") or not type(each).__module__.startswith("rotsparse.") for each in solvers)
    return (ValueError, IndexError) if may_refuse else ()


def _default_solver() -> BPDN:
    return BPDN(solver="homotopy")
