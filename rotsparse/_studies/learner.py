"""The emulator of a study: updated after each batch, and chosen afresh now and then."""

import warnings
from dataclasses import replace

import numpy as np

from .._estimators.emulator import Emulator
from .._estimators.surrogate import Surrogate
from .._inputs.discrete import Categorical, Discrete
from .._inputs.distribution import Inputs, build_inputs
from .._inputs.marginal import Marginal
from .._utils.messages import SurrogateWarning
from .._utils.types import Array
from .ledger import Account
from .update import updated

GROWTH = 1.5  # of the number of runs between fits, as long as the model foresees their results
GROWTH_IF_SURPRISED = 1.08
SURPRISE = 0.995  # a run outside the interval of this confidence shows the model's choices to be out of date
FOLDS = 3  # between batches; the final model has the usual five


class Learner:
    def __init__(self, inputs: Inputs, seed: int) -> None:
        self._inputs, self._seed = inputs, seed
        self.n_jobs: int | None = None
        self._fitted: Surrogate | None = None
        self._seen = np.zeros((0, len(inputs.marginals)))
        self.n_fitted, self.is_surprised, self.is_fresh = 0, False, False

    def learn(self, account: Account, afresh: bool = False) -> Surrogate:
        X, Y = account.X[account.has_result], account.Y[account.has_result]
        seen = {row.tobytes() for row in self._seen}
        is_new = np.array([row.tobytes() not in seen for row in X])
        self.is_surprised |= bool(is_new.any() and self._surprises(X[is_new], Y[is_new]))
        due = self.n_fitted * (GROWTH_IF_SURPRISED if self.is_surprised else GROWTH)
        self.is_fresh = len(X) >= due or (afresh and len(X) > self.n_fitted)
        if self.is_fresh or self._fitted is None:
            with warnings.catch_warnings(action="ignore", category=SurrogateWarning):
                self._fitted = self.fit(account, is_final=False)._surrogate
            self.n_fitted, self.is_surprised = len(X), False
        elif len(X) > len(self._seen):
            self._fitted = updated(self._fitted, X, Y)
        self._seen = X
        return replace(self._fitted, failed=account.X[account.failed], output_names=account.names)

    def fit(self, account: Account, is_final: bool = True) -> Emulator:
        """The runs were placed on purpose, so it is no fault that they neither follow the distribution nor fill it.

        They crowd where the answer lies, and the errors that count are those there, so each is held out on its own.
        Between batches a lone far result is believed, so that the next runs put it to the test.
        """
        X, y, inputs = account.X[account.has_result], account.y[account.has_result], self._inputs
        wide = build_inputs(
            list(map(_covering, inputs.marginals, X.T)), inputs.correlation, inputs.names, estimated=False
        )
        model = Emulator(inputs=wide, cv=5 if is_final else FOLDS, n_jobs=self.n_jobs, random_state=self._seed)
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "The runs do not match|The design|Columns .* correlation", SurrogateWarning
            )
            model._fit_safely(inputs._decoded(X), y, None, None, np.arange(len(X)), None, keeps_outliers=not is_final)
        failed = account.X[account.failed]
        cautions = model._surrogate.cautions[-1:] if np.isnan(y).any() else ()
        model._surrogate = replace(
            model._surrogate, inputs=inputs, output_names=account.names, cautions=cautions, failed=failed
        )
        return model.set_params(inputs=inputs)

    def _surprises(self, X: Array, Y: Array) -> bool:
        surrogate = self._fitted
        if surrogate is None:
            return False
        by_part = [part.posterior.interval(surrogate.indicators(X), SURPRISE) for part in surrogate.parts]
        lower, upper = surrogate.gather(by_part, axis=2)
        missed = np.maximum(lower - Y, Y - upper) > 1e-6 * surrogate.spread
        return bool(missed.mean(axis=1).max() > 0.1)


def _covering(marginal: Marginal, x: Array) -> Marginal:
    """The distribution; or for runs that lie outside it, a uniform one over both."""
    low, high = marginal.at_score(np.array([-7.0, 7.0]))
    is_inside = np.isin(x, marginal.values) if isinstance(marginal, Discrete) else (low <= x) & (x <= high)
    if isinstance(marginal, Categorical) or is_inside.all():
        return marginal
    ends = np.append(x, marginal.at_score(np.array([-3.0, 3.0])))
    return Marginal("uniform", (ends.min(), np.ptp(ends)))
