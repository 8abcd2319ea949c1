"""Cross-validation of a table of models, in which each fold repeats the whole procedure on its own runs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from .._data.training import TrainingData
from .._utils.parallel import run_tasks
from .._utils.types import Record

Model = TypeVar("Model")
Progress = Callable[[str], None]  # receives a line of text at each step of a fit

ALL_RUNS = -1  # the index of the fit to all the runs, which follows the fits of the folds
# A model stays in the race while the log of its error over the leader's is within this many standard errors. As errors
# have heavy tails, the standard error on n held-out runs is about 1/√n.
CHANCE = 1.5


@dataclass(frozen=True, eq=False)
class Recipe:
    """A named way to fit one kind of model.

    `fit(runs, *models)` receives the models that the recipes in `needs` have fitted to the same runs. It returns None
    where the recipe does not apply.
    """

    name: str
    fit: Callable[..., Any]
    needs: tuple["Recipe", ...] = ()


class CrossValidation(Generic[Model]):
    """The fits of a table of recipes in each fold, which are made when they are first needed.

    `trainings` holds the first argument of a recipe's `fit` for each fold, and then for all the runs.
    `error(model, fold)` is a model's RMS error on the runs that this fold holds out. `records` has an entry of
    `history_` for each recipe that has been tried.
    """

    def __init__(
        self,
        data: TrainingData,
        trainings: Sequence[Any],
        error: Callable[[Model, int], float],
        n_jobs: int | None,
        progress: Progress,
    ) -> None:
        self._trainings = trainings
        self._n_held_out = np.array([len(test) for _, test in data.splits])
        # The runs furthest from the mean usually have the largest errors, so the folds that hold them out run first.
        variances = [np.sum(data.standardised[test] ** 2).round(9) for _, test in data.splits]
        self._order: list[int] = np.argsort(np.negative(variances), kind="stable").tolist()
        self._error = error
        self._n_jobs = n_jobs
        self._progress = progress
        self._models: list[dict[Recipe, Model | None]] = [{} for _ in trainings]
        self.records: dict[Recipe, Record] = {}

    def finalists(self, table: Sequence[Recipe], enough: float = np.inf) -> list[Recipe]:
        """The recipes that complete all the folds, the most accurate first. The table's first is never dropped.

        This is racing (Maron and Moore, NIPS 6, 1993), with one rule: a recipe runs its next fold only while its error
        so far is within chance of the leader's. Once `enough` runs have been held out, only the leader goes on.
        """
        # A recipe's sum of squared errors in each fold that it has run.
        squares: dict[Recipe, list[float]] = {recipe: [] for recipe in table}
        n_held_out = np.cumsum(self._n_held_out[self._order])

        def error(recipe: Recipe) -> float:
            return float(np.sqrt(sum(squares[recipe]) / n_held_out[len(squares[recipe]) - 1]))

        def keeps_up(recipe: Recipe) -> bool:
            if not squares[recipe] or recipe is table[0]:
                return True
            furthest = max(map(len, squares.values()))
            least = min(error(each) for each in squares if len(squares[each]) == furthest)
            chance = 1 if n_held_out[furthest - 1] >= enough else _chance_factor(n_held_out[len(squares[recipe]) - 1])
            return error(recipe) <= chance * least

        # The recipes with the fewest folds run first, so that all are compared on the same held-out runs.
        while running := [each for each in squares if len(squares[each]) < len(n_held_out) and keeps_up(each)]:
            done = min(len(squares[each]) for each in running)
            due = [each for each in running if len(squares[each]) == done]
            fold = self._order[done]
            models = self.fits(due, [fold])
            for recipe in due:
                if recipe not in models:
                    del squares[recipe]
                    self.records.pop(recipe, None)
                    continue
                squares[recipe].append(self._n_held_out[fold] * self._error(models[recipe][0], fold) ** 2)
                self._record(recipe, error(recipe), done + 1)
        return sorted((each for each in squares if len(squares[each]) == len(n_held_out)), key=error)

    def _record(self, recipe: Recipe, error: float, n_folds: int) -> None:
        status = "finalist" if n_folds == len(self._order) else "dropped"
        self.records[recipe] = {"candidate": recipe.name, "cv_error": error, "folds": n_folds, "status": status}
        self._progress(f"{recipe.name}: error {error:.3g} on {n_folds} of {len(self._order)} folds")

    def fits(self, recipes: Sequence[Recipe], folds: Iterable[int]) -> dict[Recipe, list[Model]]:
        """Each recipe's model in each of these folds, if it applies in them all. No model is fitted twice."""
        folds = list(folds)
        for stage in _stages(recipes):
            missing = [(fold, recipe) for recipe in stage for fold in folds if recipe not in self._models[fold]]
            tasks = [
                (recipe, self._trainings[fold], [self._models[fold][need] for need in recipe.needs])
                for fold, recipe in missing
            ]
            for (fold, recipe), model in zip(missing, run_tasks(_fitted, tasks, self._n_jobs)):
                self._models[fold][recipe] = model
        found: dict[Recipe, list[Any]] = {each: [self._models[fold][each] for fold in folds] for each in recipes}
        return {recipe: models for recipe, models in found.items() if all(models)}


def _chance_factor(n_held_out: int) -> float:
    """The largest ratio of two models' errors that chance explains on this many held-out runs.

    Any model may be almost exact on one or two runs, so those are never enough to drop a model.
    """
    return float(np.exp(CHANCE / np.sqrt(n_held_out - 2))) if n_held_out > 2 else 1e100


def _stages(recipes: Sequence[Recipe]) -> list[Sequence[Recipe]]:
    """Group the recipes and those that they need, so that each group needs only the groups before it."""
    needed = list(dict.fromkeys(need for recipe in recipes for need in recipe.needs))
    return [*_stages(needed), recipes] if needed else [recipes]


def _fitted(recipe: Recipe, runs: Any, needed: list[Any]) -> Any:
    return recipe.fit(runs, *needed) if all(needed) else None
