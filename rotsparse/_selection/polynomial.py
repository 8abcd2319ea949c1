"""The procedure of `AutoPCE`: choose the input transform and then the candidate, and put it in the user's units."""

from collections.abc import Callable, Sequence

import numpy as np

from .._chaos.bayes.solver import with_gradient_weight
from .._chaos.expansion import Expansion, expansion_of
from .._chaos.standardization import Standardization, standardize, with_own_polynomials
from .._data.training import TrainingData
from .._inputs.transform import LOG
from .candidates import CANDIDATES
from .candidates.candidate import Candidate
from .cross_validated import CrossValidated
from .limits import limited
from .pruning import pruned
from .selection import ModelSelection, Winner
from .warps import Warps, best_warps


def select_polynomial(data: TrainingData, n_jobs: int | None, say: Callable[[str], None]) -> CrossValidated[Expansion]:
    search = PolynomialSearch(data, searched_warps(data), n_jobs, say)
    if exact := search.exact():
        return exact
    best = search.best(CANDIDATES)
    return limited(data, best, best.model.scaling)


def constant_polynomial(data: TrainingData) -> CrossValidated[Expansion]:
    mean = Expansion(data.mean[:, None], np.zeros((1, data.X.shape[1]), int))
    return CrossValidated(mean, [mean] * len(data.splits), data.Y[data.held_out] - data.mean, 0 * data.mean, [])


def searched_warps(data: TrainingData, only_if_smooth: bool = False) -> Warps:
    """For `PolynomialSearch`, which has the columns in an order of their own."""
    return best_warps(data.with_columns(data.column_order), only_if_smooth)


class PolynomialSearch:
    """The selection on some data, which keeps its fits between questions. No `warps` means the default ones."""

    def __init__(
        self,
        data: TrainingData,
        warps: Warps | None,
        n_jobs: int | None,
        say: Callable[[str], None],
        similar: "PolynomialSearch | None" = None,
    ) -> None:
        ordered = data.with_columns(data.column_order)  # ties in a basis go to the earlier input
        self.data = data
        self.warps = warps or Warps.default(ordered)
        self._say = say
        self._standard: Standardization = with_own_polynomials(standardize(ordered, *self.warps), ordered)
        hints = similar.selection.whole.fits if similar else None
        self.selection: ModelSelection = ModelSelection(
            with_gradient_weight(self._standard.runs), data.splits, n_jobs, say, hints
        )

    def exact(self) -> CrossValidated[Expansion] | None:
        winner = self.selection.exact()
        return self._in_users_units(winner) if winner else None

    def best(self, candidates: Sequence[Candidate], stop_early: bool = False) -> CrossValidated[Expansion]:
        return self._in_users_units(self.selection.best(candidates, stop_early))

    def _in_users_units(self, winner: Winner) -> CrossValidated[Expansion]:
        fits = [pruned(fit, self._standard.runs, winner.error) for fit in winner.fits]
        order = np.argsort(self.data.column_order)
        expansions = [expansion_of(fit, self._standard).with_columns(order) for fit in fits]
        record = next(record for record in winner.history if record["selected"])
        whole = expansions[-1]
        logged = [name for name, warp in zip(self.data.inputs.labels, whole.scaling.warp) if warp == LOG]
        record.update(n_terms=len(whole.powers), logged=logged)
        self._say(f"selected {record['candidate']}: {whole}")
        return CrossValidated.of(self.data, expansions, winner.history)
