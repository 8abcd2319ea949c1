"""Choosing among the candidates by cross-validation of the whole procedure.

Every candidate is screened on two folds, the best few run the rest, and the winner is fitted to all the runs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._chaos.rotation.refine import count_unknowns
from .._chaos.standardized import Fit, StandardizedData
from .._utils.parallel import run_tasks
from .._utils.types import Record, Split
from .candidates import CANDIDATES
from .candidates.candidate import MEAN, Candidate
from .probes import Probes

EXACT_ENOUGH = 1e-9  # a relative residual
SPARE_ROWS = 8  # beyond the unknowns, for such a residual to be no accident
SCREENING_FOLDS = 2
HOPELESS = 1.4  # times the leader's error after the screening
FINALISTS = 3
RECALL = 2.0  # a dropped candidate comes back when every finalist's risk has grown to this many times its own
TIE = 1.01  # errors this close go to the simpler candidate
# With this many held-out runs, one fold ranks the candidates well, and each fit is dear. So a candidate is skipped if
# the one that it builds on is `BARREN` times behind, and the leader goes on alone unless it worsens by `STAND_BY`.
LONG, BARREN, STAND_BY = 300, 4.0, 1.3


@dataclass
class Fold:
    """Some runs, and the candidates' fits to them so far."""

    runs: StandardizedData
    fits: dict[Candidate, Fit | None] = field(default_factory=dict)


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
        probes: Probes,
        n_jobs: int | None,
        say: Callable[[str], None],
        hints: dict[Candidate, Fit | None] | None = None,
    ) -> None:
        self.whole = Fold(runs)
        self.folds = [Fold(runs[train]) for train, _ in splits]
        self.tests = [runs[test] for _, test in splits]
        self.is_long = len(self.tests[0]) >= LONG
        self.probes, self.n_jobs, self.say, self.hints = probes, n_jobs, say, hints or {}
        self.records: dict[str, Record] = {}

    def exact(self) -> Winner | None:
        """Nothing can beat a fit that leaves no residual with runs to spare. Its folds only refit the terms."""
        runs = self.whole.runs
        for candidate in (c for c in CANDIDATES if c.can_be_exact):
            self._fit([self.whole], [candidate])
            fit = self.whole.fits[candidate]
            if fit and count_unknowns(fit) + SPARE_ROWS <= runs.n_rows and runs.misfit(fit) < EXACT_ENOUGH:
                fits = [fold.runs.least_squares(fit.powers, fit.frame, fit.polynomials) for fold in self.folds]
                if self.probes.far_risk(self._error(candidate, fits, "exact"), fits) < 1e3 * EXACT_ENOUGH:
                    return self._winner(candidate, [*fits, fit])
        return None

    def best(self, candidates: Sequence[Candidate], n_finalists: int = FINALISTS) -> Winner:
        errors = self._screen(candidates)
        risks: dict[Candidate, float] = {}
        for candidate in sorted(errors, key=errors.__getitem__):
            # A risk is never below the error, so most candidates need no probing.
            known = sorted(risks.values())
            if known and errors[candidate] > min([HOPELESS * known[0], *known[n_finalists - 1 :]]):
                break
            risks[candidate] = self.probes.far_risk(errors[candidate], _fits_of(candidate, self._screening_folds))
        leaders = sorted((c for c in errors if c in risks), key=risks.__getitem__)[:n_finalists]
        leaders = [c for c in leaders if risks[c] <= HOPELESS * risks[leaders[0]]]
        # The mean is always a finalist, since it applies to any runs.
        return self._final(errors | risks, [c for c in errors if c is MEAN or c in leaders])

    def optimistic_error(self, candidate: Candidate) -> float:
        """The residual on all the runs, allowing for the unknowns. The search for the terms makes it too low."""
        self._fit([self.whole], [candidate])
        fit, runs = self.whole.fits[candidate], self.whole.runs
        if fit is None:
            return np.inf
        return runs.misfit(fit) * runs.n_rows / max(runs.n_rows - count_unknowns(fit), 1)

    @property
    def _screening_folds(self) -> list[Fold]:
        return self.folds[: 1 if self.is_long else SCREENING_FOLDS]

    def _screen(self, candidates: Sequence[Candidate]) -> dict[Candidate, float]:
        errors: dict[Candidate, float] = {}
        for batch in [[c] for c in candidates] if self.is_long else [list(candidates)]:
            bar = BARREN * min(errors.values(), default=np.inf)
            batch = [c for c in batch if not c.needs or errors.get(c.needs[0], np.inf) <= bar]
            self._fit(self._screening_folds, batch)
            for candidate in batch:
                fits = _fits_of(candidate, self._screening_folds)
                if fits:
                    errors[candidate] = self._error(candidate, fits, "dropped")
        return errors

    def _final(self, so_far: dict[Candidate, float], finalists: list[Candidate]) -> Winner:
        """A leader wins once it has passed every check. Each may raise its risk, and so bring another to the front."""
        risks, passed = {c: RECALL * risk for c, risk in so_far.items()}, dict.fromkeys(so_far, 0)
        checks = [self._in_all_folds, self._under_the_distribution, self._on_all_runs]
        if self.is_long:  # the first fold has all but decided, and the others stand by
            first = _leader({c: so_far[c] for c in finalists})
            risks |= {c: so_far[c] * (1 if c is first else STAND_BY) for c in finalists}
        else:
            self._fit(self.folds, finalists)
            risks |= {c: self._in_all_folds(c) for c in finalists}
            passed |= dict.fromkeys(finalists, 1)
        while True:
            leader, lowest = _leader(risks), min(risks, key=risks.__getitem__)
            c = lowest if passed[lowest] < 2 else leader  # a tie is judged against a risk that has been probed
            if passed[c] == len(checks):
                return self._winner(c, _fits_of(c, [*self.folds, self.whole]))
            risks[c] = max(checks[passed[c]](c), risks[c] if passed[c] else 0)
            passed[c] += 1

    def _in_all_folds(self, candidate: Candidate) -> float:
        self._fit(self.folds, [candidate])
        fits = _fits_of(candidate, self.folds)
        return self._error(candidate, fits, "finalist") if fits else np.inf

    def _under_the_distribution(self, candidate: Candidate, whole: Fit | None = None) -> float:
        return self.probes.risk(self.records[candidate.name]["cv_error"], _fits_of(candidate, self.folds), whole)

    def _on_all_runs(self, candidate: Candidate) -> float:
        self._fit([self.whole], [candidate])
        fit = self.whole.fits[candidate]
        return self._under_the_distribution(candidate, fit) if fit else np.inf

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

    def _error(self, candidate: Candidate, fits: list[Fit], status: str) -> float:
        """The held-out error, which goes on record."""
        misfits, weights = np.transpose([(test.misfit(fit), test.weight.sum()) for fit, test in zip(fits, self.tests)])
        error = float(np.sqrt(np.average(misfits**2, weights=weights)))
        name = candidate.name
        self.records[name] = {"candidate": name, "cv_error": error, "folds": len(fits), "status": status}
        self.say(f"{name}: error {error:.3g} on {len(fits)} of {len(self.folds)} folds")
        return error

    def _winner(self, winner: Candidate, fits: list[Fit]) -> Winner:
        history = [record | {"selected": name == winner.name} for name, record in self.records.items()]
        return Winner(fits, self.records[winner.name]["cv_error"], history)


def _leader(risks: dict[Candidate, float]) -> Candidate:
    return next(c for c in risks if risks[c] <= TIE * min(risks.values()))


def _attempt(candidate: Candidate, runs: StandardizedData, needed: list[Fit | None], hint: Fit | None) -> Fit | None:
    if not all(needed):
        return None
    fit = candidate.fit_like(runs, hint) if hint and candidate.fit_like else candidate.fit(runs, *needed)
    return fit if fit and np.abs(fit.coef).max() < 1e30 else None


def _fits_of(candidate: Candidate, folds: list[Fold]) -> list[Fit]:
    """Its fit in each fold; or none at all, if it failed in one."""
    fits = [fold.fits[candidate] for fold in folds]
    return [fit for fit in fits if fit] if all(fits) else []
