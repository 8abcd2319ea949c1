"""The emulator of a study: updated after each batch, and chosen afresh now and then."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from .._acquisition.filling import FEWEST
from .._estimators.emulator import Emulator
from .._estimators.unwrap import quantity_of
from .._inputs.discrete import Categorical, Discrete
from .._inputs.distribution import JointDistribution
from .._inputs.inputs import Inputs
from .._inputs.marginal import Marginal
from .._model.quantity import Quantity
from .._optimize.goal import Goal
from .._optimize.region import for_searching
from .._posterior.kinds import posterior_of
from .._utils.messages import SurrogateWarning, ignoring
from .._utils.types import Array
from .._utils.wording import DESIGN, DISTRIBUTION, MISSING
from .fidelities.budget import Budget
from .ledger import Account
from .update import evenly_scaled, updated

GROWTH = 1.5  # the model is fitted afresh when the runs have grown by this factor
GROWTH_IF_SURPRISED = 1.08  # the factor once a result has surprised the model
SURPRISE = 0.995  # a run outside the interval of this confidence shows the model's choices to be out of date
ROUNDING = 1e-10  # the relative amount by which rounding may take a run past the end of a range
EPSILON = 1e-12  # a result below this share of an output's usual size is a rounded zero
FOLDS = 3  # the folds of a fit between batches; the final model has the usual five


class Learner:
    """Keeps the model that guides a study up to date, with as few new fits as it can."""

    def __init__(self, inputs: JointDistribution, goal: Goal, budget: Budget | None, seed: int) -> None:
        self._budget = budget
        self._inputs = inputs
        self._goal = goal
        self._seed = seed
        self.n_jobs: int | None = None
        self._fitted: Quantity | None = None
        self._seen = self.unseen = np.zeros((0, len(inputs.marginals)))
        self.n_fitted = 0  # the runs of the finest level at the last fit
        self.n_all = 0  # the runs of all levels at the last fit
        self.is_surprised = False
        self.is_fresh = False

    def learn(self, account: Account, afresh: bool = False) -> Quantity:
        """The model of these runs: a new fit if one is due or `afresh` asks for it, or else an update.

        A model of curves cannot be updated. The runs that it has not learned are then in `unseen`.
        """
        account = account if self._goal.is_about_all else replace(account, curves={})
        if len(self._goal.objectives) > 1:  # cos(π/2) is zero to a hypervolume, and would tempt a fit into logarithms
            is_rounding = np.abs(account.Y) < EPSILON * np.nanquantile(np.abs(account.Y), 0.8, axis=0)
            account = replace(account, Y=np.where(is_rounding, 0, account.Y))
        X = account.X[account.has_result & account.is_finest]
        Y = account.Y[account.has_result & account.is_finest]
        seen = {row.tobytes() for row in self._seen}
        is_new = np.array([row.tobytes() not in seen for row in X])
        if is_new.any() and not account.curves and not self._budget:  # under a budget another model places the runs
            self.is_surprised |= self._surprises(X[is_new], Y[is_new])
        due = self.n_fitted * (GROWTH_IF_SURPRISED if self.is_surprised else GROWTH)
        self.is_fresh = len(X) >= due or (afresh and account.has_result.sum() > self.n_all)
        self.unseen = X[:0]
        if self.is_fresh or self._fitted is None:
            with warnings.catch_warnings(action="ignore", category=SurrogateWarning):
                self._fitted = evenly_scaled(quantity_of(self.fit(account, is_final=False)))
            self.n_fitted, self.n_all = len(X), int(account.has_result.sum())
            self.is_surprised = False
            self._seen = X
        elif account.curves:
            self.unseen = X[is_new]
        elif len(X) > len(self._seen):
            self._fitted = updated(self._fitted, X, Y)
            self._seen = X
        names = self._fitted.output_names if account.curves else account.names
        return replace(self._fitted, failed=account.X[account.failed & account.is_finest], output_names=names)

    def fit(self, account: Account, is_final: bool = True) -> Emulator:
        """A new `Emulator` of these runs.

        The runs were placed on purpose, so there is no warning that they neither follow the distribution nor fill it.
        They crowd where the answer lies, and the errors that count are those there, so each is held out on its own.
        Whatever the simulator has returned is true, so no run is left out.
        """
        usable = account.of_runs(account.has_result & (account.is_finest | _has_enough(account)))
        fidelity = self._budget.ranks[usable.levels] if self._budget and not usable.is_finest.all() else None
        inputs = self._inputs
        X = usable.X
        y: Any = usable.y if usable.is_vector else usable.by_name
        searched = for_searching(inputs, self._goal.chosen(inputs) if self._goal.objectives else [])
        marginals = list(map(_covering, searched.marginals, X.T))
        wide = inputs.with_distribution(marginals, inputs.correlation, estimated=False)
        model = Emulator(
            inputs=Inputs._of(wide), cv=5 if is_final else FOLDS, n_jobs=self.n_jobs, random_state=self._seed
        )
        with ignoring(DESIGN, DISTRIBUTION):
            model._fit_for_study(inputs.decoded(X), y, np.arange(len(X)), is_draft=not is_final, fidelity=fidelity)
        fitted = quantity_of(model)
        cautions = tuple(caution for caution in fitted.cautions if caution.topic == MISSING)
        names = fitted.output_names if account.curves else account.names
        failed = account.X[account.failed & account.is_finest]
        fitted = replace(fitted, inputs=inputs, output_names=names, cautions=cautions, failed=failed)
        fitted = replace(fitted, input_constraints=tuple(self._goal.rules or ()))
        return model._with_quantity(fitted).set_params(inputs=Inputs._of(inputs))

    def _surprises(self, X: Array, Y: Array) -> bool:
        """Whether any of these runs has over a tenth of its outputs outside the last model's intervals."""
        quantity = self._fitted
        if quantity is None:
            return False
        lower, upper = posterior_of(quantity).interval(quantity.indicators(X), SURPRISE)
        missed = np.maximum(lower - Y, Y - upper) > 1e-6 * quantity.spread
        return bool(missed.mean(axis=1).max() > 0.1)


def _has_enough(account: Account) -> Array:
    """A mask of the runs whose level has enough results for a fit, of each output that it gives at all."""
    counts = np.zeros((account.levels.max() + 1, account.Y.shape[1]))
    np.add.at(counts, account.levels, np.isfinite(account.Y))
    return ((counts == 0) | (counts >= FEWEST)).all(axis=1)[account.levels]


def _covering(marginal: Marginal, x: Array) -> Marginal:
    """The marginal itself; or if runs lie outside it, a uniform distribution that covers both."""
    low, high = marginal.at_score(np.array([-7.0, 7.0])) + ROUNDING * np.abs(x).max() * np.array([-1, 1])
    is_inside = np.isin(x, marginal.values) if isinstance(marginal, Discrete) else (low <= x) & (x <= high)
    if isinstance(marginal, Categorical) or is_inside.all():
        return marginal
    ends = np.append(x, marginal.at_score(np.array([-3.0, 3.0])))
    return Marginal("uniform", (ends.min(), np.ptp(ends)))
