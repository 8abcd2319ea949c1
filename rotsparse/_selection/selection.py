"""Choosing among the candidates by cross-validation of the whole procedure.

The candidates run a fold at a time, as long as they keep up with the leader. The winner is fitted to all the runs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._chaos.rotation.refine import count_unknowns
from .._chaos.standardized import Fit, StandardizedData
from .._data.limits import allowance, widened_range
from .._utils.parallel import run_tasks
from .._utils.types import Record, Split
from .candidates import CANDIDATES
from .candidates.candidate import MEAN, Candidate

EXACT_ENOUGH, ROUNDING = 1e-9, 1e-12  # relative residuals
NEARLY_EXACT = 1e-3  # a relative error below which a dearer search may gain a decade. Real simulators seldom reach it.
SPARE_ROWS = 8  # beyond the unknowns, for such a residual to be no accident
CHANCE = 2.0  # over the root of the held-out runs: how far behind the better model may be, as errors have heavy tails
RECALL = 1.5  # a dropped candidate comes back when every finalist's error has grown to this many times its own
BLOW_UP = 1.5  # times a fit's error within limits. Forgiving it any less favours fits that are wild inside them too.
TIE = 1.01  # errors this close go to the simpler candidate
# With this many held-out runs, one fold ranks the candidates well, and each fit is dear. So the leader goes on alone.
LONG = 300
FAR_BEHIND = 4.0  # times the least error. On a long table, no candidate builds on one that is this poor.


@dataclass
class Fold:
    """Some runs, the candidates' fits to them so far, and the runs on which those are tested."""

    runs: StandardizedData
    test: StandardizedData
    fits: dict[Candidate, Fit | None] = field(default_factory=dict)
    _misfits: dict[Candidate, float] = field(default_factory=dict)

    def misfit(self, candidate: Candidate) -> float:
        if candidate not in self._misfits:
            fit = self.fits[candidate]
            self._misfits[candidate] = self._limited_misfit(fit) if fit else np.inf
        return self._misfits[candidate]

    def _limited_misfit(self, fit: Fit) -> float:
        """Or that of the fit held constant past the runs, if that is far less: the winner gets such limits."""
        test = self.test
        misfit = self.test.misfit(fit)
        if test is self.runs:
            return misfit
        held = fit(np.clip(test.z, *widened_range(self.runs.z)))
        least = test.misfit(lambda _: np.clip(held, *widened_range(self.runs.y)))
        limited = test.misfit(lambda _: np.clip(held, *widened_range(self.runs.y, allowance(least))))
        return min(misfit, BLOW_UP * limited)


@dataclass(frozen=True)
class Winner:
    fits: list[Fit]  # in each fold, and then on all the runs
    error: float
    history: list[Record]


class ModelSelection:
    """`hints` are fits to a similar problem, which tell a candidate how far it need search."""

    def __init__(
        self,
        runs: StandardizedData,
        splits: list[Split],
        n_jobs: int | None,
        say: Callable[[str], None],
        hints: dict[Candidate, Fit | None] | None = None,
    ) -> None:
        self.whole = Fold(runs, runs)
        self.folds = [Fold(runs[train], runs[test]) for train, test in splits]
        self.is_long = len(self.folds[0].test) >= LONG
        self.n_jobs = n_jobs
        self.say = say
        self.hints = hints or {}
        self.records: dict[Candidate, Record] = {}

    def exact(self) -> Winner | None:
        """Nothing can beat a fit that leaves no residual with runs to spare. Its folds only refit the terms."""
        for candidate in (c for c in CANDIDATES if c.can_be_exact):
            residual = self.residual(candidate)
            fit = self.whole.fits[candidate]
            if fit and _is_exact(fit, residual, self.whole.runs.n_rows):
                fits = [fold.runs.least_squares(fit.powers, fit.frame, fit.polynomials) for fold in self.folds]
                error = self._pooled([fold.test.misfit(fit) for fit, fold in zip(fits, self.folds)])
                if error < 1e3 * EXACT_ENOUGH:
                    self._record(candidate, error, len(fits), "exact")
                    return self._winner(candidate, [*fits, fit])
        return None

    def best(self, candidates: Sequence[Candidate], stop_early: bool = False) -> Winner:
        """To stop early, the leader goes on alone after one fold."""
        contenders = self._worth_a_fold(candidates)
        shared_folds = 1 if self.is_long or stop_early else len(self.folds)
        for n_folds in range(1, min(shared_folds, len(self.folds)) + 1):
            errors = self._errors(contenders, n_folds)
            bar = self._bar(errors, n_folds)
            contenders = sorted((c for c in errors if errors[c] <= bar), key=errors.__getitem__)
            if len(contenders) < 2:
                break
        # The mean is always a finalist, since it applies to any runs.
        self._errors([*contenders[:1], MEAN], len(self.folds))
        return self._final([c for c in candidates if c in self.records])

    def residual(self, candidate: Candidate) -> float:
        """That of its fit to all the runs."""
        self._fit([self.whole], [candidate])
        return self.whole.misfit(candidate)

    def optimistic_error(self, candidate: Candidate) -> float:
        """The residual on all the runs, allowing for the unknowns. The held-out error is seldom much lower.

        Generalised cross-validation has a power of one, which holds for a single direction. Several that were sought
        fit more of the runs than that allows for, and terms that were picked from thousands more still.
        """
        residual = self.residual(candidate)
        fit = self.whole.fits[candidate]
        n = self.whole.runs.n_rows
        if fit is None:
            return np.inf
        power = 3 if fit.frame is None else min(fit.k, 2)
        return residual * (n / max(n - count_unknowns(fit), 1)) ** power

    def _worth_a_fold(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Those with few unknowns have an optimistic error, which must keep up with the others' first fold."""
        others = [c for c in candidates if not c.origin.can_be_exact]
        errors = self._in_turn(others) if self.is_long else self._errors(others, 1)
        bar = self._bar(errors, 1)
        optimistic = {c: self.optimistic_error(c) for c in candidates if c.can_be_exact}
        for candidate, error in optimistic.items():
            if bar < error < np.inf:
                self._record(candidate, error, 0, "dropped")
        return [*errors, *(c for c in candidates if optimistic.get(c.origin, np.inf) <= bar)]

    def _bar(self, errors: dict[Candidate, float], n_folds: int) -> float:
        """The error in these folds up to which a candidate may still be the best."""
        n_runs = sum(len(fold.test) for fold in self.folds[:n_folds])
        return (1 + CHANCE / n_runs**0.5) * min(errors.values(), default=0)

    def _in_turn(self, candidates: list[Candidate]) -> dict[Candidate, float]:
        """The errors in the first fold. A candidate is left out if the one that it builds on is far behind."""
        errors: dict[Candidate, float] = {}
        for c in candidates:
            if not c.needs or errors.get(c.needs[0], np.inf) <= FAR_BEHIND * min(errors.values()):
                errors |= self._errors([c], 1)
        return errors

    def _final(self, candidates: list[Candidate]) -> Winner:
        """Whichever looks best goes through one more fold, until it has been through all, and fits all the runs."""
        # Where a few runs hold the variance, one fold tells little. So all come back before the mean may win.
        most = np.inf if self.is_long else self.records[MEAN]["cv_error"] / TIE
        left = list(candidates)
        while True:
            dropped = {c for c in left if self.records[c]["status"] == "dropped"}
            errors = {c: self.records[c]["cv_error"] for c in left}
            errors |= {c: min(RECALL * errors[c], most) for c in dropped}
            lowest = min(left, key=errors.__getitem__)
            leader = lowest if lowest in dropped else next(c for c in left if errors[c] <= TIE * errors[lowest])
            if leader in dropped:
                if not self._errors([leader], self.records[leader]["folds"] + 1):
                    left.remove(leader)
                continue
            self._fit([self.whole], [leader])
            if fits := _fits_of(leader, [*self.folds, self.whole]):
                return self._winner(leader, fits)
            left.remove(leader)

    def _fit(self, folds: list[Fold], candidates: Sequence[Candidate]) -> None:
        """Fit the candidates wherever they are missing, after those that they need. Each fit is one task."""
        needed = list(dict.fromkeys(need for candidate in candidates for need in candidate.needs))
        if needed:
            self._fit(folds, needed)
        hints = self.hints | self.whole.fits
        missing = [(fold, c) for c in candidates for fold in folds if c not in fold.fits]
        tasks = [(c, fold.runs, [fold.fits[need] for need in c.needs], hints.get(c)) for fold, c in missing]
        for (fold, candidate), fit in zip(missing, run_tasks(_attempt, tasks, self.n_jobs)):
            fold.fits[candidate] = fit

    def _errors(self, candidates: list[Candidate], n_folds: int) -> dict[Candidate, float]:
        """The held-out errors in the first folds, of the candidates that fail in none of them."""
        folds = self.folds[:n_folds]
        self._fit(folds, list(dict.fromkeys(candidates)))
        errors = {c: self._pooled([fold.misfit(c) for fold in folds]) for c in candidates if _fits_of(c, folds)}
        for candidate, error in errors.items():
            self._record(candidate, error, n_folds, "finalist" if n_folds == len(self.folds) else "dropped")
        return errors

    def _pooled(self, misfits: list[float]) -> float:
        weights = [fold.test.weight.sum() for fold in self.folds[: len(misfits)]]
        return float(np.sqrt(np.average(np.square(misfits), weights=weights)))

    def _record(self, candidate: Candidate, error: float, n_folds: int, status: str) -> None:
        """Unless an error from as many folds is on record already."""
        if candidate not in self.records or self.records[candidate]["folds"] < n_folds:
            name = candidate.name
            self.records[candidate] = {"candidate": name, "cv_error": error, "folds": n_folds, "status": status}
            self.say(f"{name}: error {error:.3g} on {n_folds} of {len(self.folds)} folds")

    def _winner(self, winner: Candidate, fits: list[Fit]) -> Winner:
        history = [record | {"selected": candidate == winner} for candidate, record in self.records.items()]
        return Winner(fits, self.records[winner]["cv_error"], history)


def _is_exact(fit: Fit, residual: float, n_rows: int) -> bool:
    """Picked terms that number a third of the runs can imitate any faint remainder, and must leave only rounding."""
    has_many_terms = fit.frame is None and 3 * len(fit.powers) > n_rows
    return count_unknowns(fit) + SPARE_ROWS <= n_rows and residual < (ROUNDING if has_many_terms else EXACT_ENOUGH)


def _attempt(candidate: Candidate, runs: StandardizedData, needed: list[Fit | None], hint: Fit | None) -> Fit | None:
    if not all(needed):
        return None
    fit = candidate.fit_like(runs, hint) if hint and candidate.fit_like else candidate.fit(runs, *needed)
    return fit if fit and np.abs(fit.coef).max() < 1e30 else None


def _fits_of(candidate: Candidate, folds: list[Fold]) -> list[Fit]:
    """Its fit in each fold; or none at all, if it failed in one."""
    fits = [fold.fits[candidate] for fold in folds]
    return [fit for fit in fits if fit] if all(fits) else []
