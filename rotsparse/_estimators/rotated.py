"""The paper's method as a regressor."""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from math import ceil
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._chaos.basis.features import check_matrix_size, check_truncation
from .._chaos.basis.powers import truncated_powers
from .._chaos.expansion import expansion_of
from .._chaos.rotation.loop import Step, rotations
from .._chaos.rotation.refine import refined_frame
from .._chaos.rotation.stepper import Stepper
from .._chaos.solvers.bpdn import BPDN
from .._chaos.solvers.search import chosen_tolerance, has_tolerance, searchable
from .._chaos.solvers.wrapping import parameters_named, with_default_estimator
from .._chaos.standardization import standardize
from .._chaos.standardized import StandardizedData
from .._data.outputs import related_groups
from .._data.training import TrainingData
from .._inputs.distribution import generator
from .._selection.candidates.bayesian import weighed
from .._selection.candidates.candidate import mean
from .._utils.messages import check_flag, check_integer, check_number, progress
from .._utils.parallel import run_tasks
from .._utils.types import Array, Split
from .auto import AutoPCE
from .base import PolynomialRegressor
from .diagnostics import POOR
from .part import Fitted, Part
from .quantity import UNKNOWN, output_index
from .screening import screened

ENOUGH_HELD_OUT = 200
SUSPECT = 0.75  # a held-out error above this, before any rotation, calls for a closer look
SMALLEST_GROUP = 33  # related outputs share a frame only when they are too many to rotate one by one


class RotatedSparsePCE(PolynomialRegressor):
    """Sparse Hermite chaos with iterative rotations, after Yang, Lei, Baker and Lin.

    Parameters
    ----------
    estimator : regressor with `coef_`, optional
        None is `BPDN(solver="homotopy")`. Estimators with no residual tolerance are fitted as given. The expansion has
        a constant term, whatever the estimator's `fit_intercept`.
    degree : int, default=3
        The highest degree of the basis.
    q : float in (0, 1], default=1.0
        The basis, as in `HermiteFeatures`.
    n_rotations : int, default=6
        The most rotations. 0 is plain sparse chaos.
    theta : float or "auto", default="auto"
        Stop once a rotation U has |Σ|U_ij| − d| < theta. 0 never stops early. "auto" is 0.01 d: the paper's 0.1 d can
        stop while the error is still falling.
    epsilon : float or "cv", default="cv"
        The solver's residual tolerance. "cv" takes the solver's own `epsilon` if you have set that, and otherwise
        searches it again at each rotation.
    cv : int, splitter or list of splits, optional
        For that search. None takes as many of five folds as it needs to hold out 200 runs.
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
        With `coef_`, `powers_`, `rotation_` and `eigenvalues_`. For a two-dimensional `y`, each is a list. Terms with a
        zero coefficient are left out.
    epsilon_ : float or None
        The tolerance of the last solve, or None for a solver that has none. For a two-dimensional `y`, a list.
    estimator_ : regressor
        The solver as last fitted, on the terms other than the constant and on a standardised output. For a
        two-dimensional `y`, a list. A pickle keeps it, and a model file does not.
    inputs_ : Inputs
        The inputs' distribution, as declared or as estimated.
    outliers_ : ndarray of int
        The rows of the runs that were left out, because no other run supports them and they spoil the fit.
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

    @property
    def epsilon_(self) -> Any:
        last = {output: record.get("epsilon") for record in self.history_ for output in record["outputs"]}
        return self._by_output(last)

    @property
    def estimator_(self) -> Any:
        check_is_fitted(self)
        if not hasattr(self, "_solvers"):
            raise AttributeError(
                "estimator_ was not stored with this model. Use expansion_ and epsilon_, or fit again."
            )
        return self._by_output(self._solvers)

    def set_params(self, **params: Any) -> Self:
        """Set parameters. One of the solver's, such as `estimator__epsilon`, also reaches the default solver."""
        return super().set_params(**with_default_estimator(self, params, _default_solver()))

    def select_output(self, output: int | str) -> Self:
        """A fitted regressor for one output, given by index or by name."""
        selected: Self = super().select_output(output)
        if hasattr(self, "_solvers"):
            selected._solvers = {0: self._solvers.get(output_index(self.quantity.output_names, output))}
        return selected

    def _by_output(self, values: dict[int, Any]) -> Any:
        """A constant output has None, since nothing is solved for it."""
        each = [values.get(output) for output in range(len(self.quantity.output_names))]
        return each[0] if self.quantity.is_vector else each

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_truncation(self.degree, self.q, lowest=1)
        check_integer("n_rotations", self.n_rotations, 0)
        check_flag("refine", self.refine)
        if not (isinstance(self.theta, str) and self.theta == "auto"):
            check_number("theta, unless 'auto',", self.theta, 0)
        if not (isinstance(self.epsilon, str) and self.epsilon == "cv"):
            check_number("epsilon, unless 'cv',", self.epsilon, 0)

    def _fit_sound_runs(self, data: TrainingData) -> tuple[TrainingData, list[Fitted]]:
        """This regressor has no held-out errors, so an `AutoPCE` judges the runs."""
        sound = screened(data, AutoPCE(n_jobs=self.n_jobs).fit_parts)
        return sound, self.fit_parts(sound)

    def _fit_outputs(self, data: TrainingData, outputs: Array) -> list[Fitted]:
        groups = related_groups(data, outputs, SMALLEST_GROUP)
        solver = self._solver()
        inner, outer = (self.n_jobs, 1) if len(groups) == 1 else (1, self.n_jobs)
        worker: Self = copy(self)  # light enough to send, and without cv, which may be a generator
        for fitted in ("_surrogate", "_solvers"):
            worker.__dict__.pop(fitted, None)
        worker.estimator = solver
        worker.n_jobs = inner
        worker.cv = None if self.cv is None else len(data.splits)
        results = run_tasks(worker._fit_group, [(data.of_outputs(group), group) for group in groups], outer)
        self._solvers = {int(output): last for group, (_, last) in zip(groups, results) for output in group}
        return [fitted for fitted, _ in results]

    def _solver(self) -> Any:
        solver = searchable(_default_solver() if self.estimator is None else self.estimator)
        if self.epsilon != "cv" and not has_tolerance(solver):
            raise ValueError(f"epsilon={self.epsilon} has no effect on {solver!r}: set its own parameters.")
        own = chosen_tolerance(solver)
        if own is not None and self.epsilon not in ("cv", own):
            raise ValueError(f"epsilon={self.epsilon} contradicts the solver's epsilon={own}. Set only one of them.")
        unseeded = [name for name in parameters_named(solver, "random_state") if solver.get_params()[name] is None]
        return solver.set_params(**dict.fromkeys(unseeded, int(generator(self.random_state).integers(2**31))))

    def _fit_group(self, data: TrainingData, outputs: Array) -> tuple[Fitted, Any]:
        """The fit, and the solver of its last solve."""
        standard = standardize(data)
        history = []
        say = progress(self.verbose, "[RotatedSparsePCE] ")
        runs = weighed(standard.runs)
        splits = data.splits
        if self.cv is None:
            splits = splits[: ceil(ENOUGH_HELD_OUT / len(splits[0][1]))]
        for done, (step, stepper) in enumerate(self._steps(runs, splits)):
            n_terms = int(step.fit.coef.any(axis=1).sum())
            residual = runs.misfit(step.fit)
            record = {"rotation": done, "n_terms": n_terms, "residual": residual, "movement": step.movement}
            history.append(record | stepper.found)
            say(f"rotation {done}: {n_terms} terms, training residual {residual:.3g}")
        # Before any rotation the search's error is honest, and if it is low the model explains something.
        cleared = (history[0]["search_error"] or 1.0) < SUSPECT
        error = UNKNOWN if cleared else self._error_if_poor(runs, splits)
        part = Part(outputs, expansion_of(step.fit, standard))
        return Fitted(part, history, np.full(len(outputs), error)), stepper.last_solver

    def _steps(self, runs: StandardizedData, splits: list[Split]) -> Iterator[tuple[Step, Stepper]]:
        """Each solve, with the stepper that made it."""
        powers = truncated_powers(runs.d, self.degree, self.q)
        check_matrix_size(runs.n_rows, len(powers))
        own = chosen_tolerance(self.estimator)
        epsilon = self.epsilon if own is None else own
        stepper = Stepper(runs, splits, powers, self.estimator, epsilon, self.n_jobs, self.n_rotations > 0)
        theta = 0.01 * runs.d if isinstance(self.theta, str) else self.theta
        first = step = Step(stepper.solve(None), 0.0)
        yield step, stepper
        for step in rotations(runs, first.fit, lambda frame, _: stepper.solve(frame), self.n_rotations, theta):
            yield step, stepper
        if self.refine:
            stepper.epsilons.clear()  # the fit may now be better by many orders of magnitude
            yield Step(stepper.solve(refined_frame(runs, step.fit)), 0.0), stepper

    def _error_if_poor(self, runs: StandardizedData, splits: list[Split]) -> float:
        """The held-out error of the whole procedure; or UNKNOWN, as soon as one split shows it to be low."""
        errors = []
        for train, test in (split for split in splits[:2] if len(split[0]) >= 3):
            fewer = runs[train]
            held_out = runs[test]
            rows = np.arange(len(train))
            of_mean = max(held_out.misfit(mean(fewer)), 1e-300)
            # The user's estimator may be tied to the number of rows, as by a list of splits.
            with suppress(ValueError, IndexError):
                for step, _ in self._steps(fewer, [(rows[rows % 5 != 1], rows[rows % 5 == 1])]):
                    error = held_out.misfit(step.fit) / of_mean
                    if error < POOR:
                        return UNKNOWN
                errors.append(error)
        return float(np.mean(errors)) if errors else UNKNOWN


def _default_solver() -> BPDN:
    return BPDN(solver="homotopy")
