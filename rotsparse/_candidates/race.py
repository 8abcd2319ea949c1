"""Choosing among the candidates by cross-validation of the whole procedure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._parallel import run_tasks
from .._rotation.refine import count_unknowns
from .._solvers.runs import LEAD, Fit, Runs
from .._types import Array, Record, Split
from . import CANDIDATES
from .candidate import Candidate

EXACT_ENOUGH = 1e-9  # a relative residual
SPARE_ROWS = 8  # beyond the unknowns, for such a residual to be no accident
FIRST_HEAT = 2  # folds that every candidate runs
HOPELESS = 1.4  # times the leader's error after them
FINALISTS = 4
TIE = 1.01  # errors this close go to the simpler candidate


@dataclass
class Heat:
    """Some runs, and the candidates' fits to them so far."""

    runs: Runs
    fits: dict[str, Fit | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    fit: Fit
    folds: list[Fit]
    error: float
    history: list[Record]


def race(
    runs: Runs, splits: list[Split], probes: Array, n_jobs: int | None, say: Callable[[str], None]
) -> Outcome:
    whole, heats = Heat(runs), [Heat(runs[train]) for train, _ in splits]
    tests, records = [runs[test] for _, test in splits], {}

    def judge(name: str, fits: Sequence[Fit | None], status: str) -> float:
        error = _held_out_error(fits, tests)
        if np.isfinite(error):
            records[name] = {"candidate": name, "cv_error": error, "folds": len(fits), "status": status}
            say(f"{name}: error {error:.3g} on {len(fits)} of {len(heats)} folds")
        return error

    def finish(name: str, fit: Fit, folds: list[Fit]) -> Outcome:
        history = [record | {"selected": key == name} for key, record in records.items()]
        return Outcome(fit, folds, _held_out_error(folds, tests), history)

    for candidate in (c for c in CANDIDATES if c.can_be_exact):
        _advance([whole], [candidate], None)
        if (fit := whole.fits[candidate.name]) and _is_exact(fit, runs):
            refits = [heat.runs.least_squares(fit.powers, fit.frame, fit.polynomials) for heat in heats]
            if judge(candidate.name, refits, "exact") < 1e3 * EXACT_ENOUGH:
                return finish(candidate.name, fit, refits)

    _advance(heats[:FIRST_HEAT], CANDIDATES, n_jobs)
    errors = np.array(
        [judge(c.name, [h.fits[c.name] for h in heats[:FIRST_HEAT]], "dropped") for c in CANDIDATES]
    )
    bar = min(HOPELESS * errors.min(), np.sort(errors)[FINALISTS - 1])
    finalists = [c for c, error in zip(CANDIDATES, errors) if error <= bar or c is CANDIDATES[0]]
    _advance(heats, finalists, n_jobs)
    errors = np.array([judge(c.name, [h.fits[c.name] for h in heats], "finalist") for c in finalists])
    folds = [[fit for heat in heats if (fit := heat.fits[c.name])] for c in finalists]
    risks = np.array([_with_tails(error, fits, probes) for error, fits in zip(errors, folds)])
    checked: set[int] = set()
    while True:  # the leader is fitted to all runs, and wins if that fit too behaves
        leader = finalists[place := int(np.argmax(risks <= TIE * risks.min()))]
        if place in checked and (fit := whole.fits[leader.name]):
            return finish(leader.name, fit, folds[place])
        _advance([whole], [leader], n_jobs)
        fit = whole.fits[leader.name]
        risks[place] = (
            max(risks[place], _with_tails(errors[place], folds[place], probes, fit)) if fit else np.inf
        )
        checked.add(place)


def _advance(heats: list[Heat], candidates: Sequence[Candidate], n_jobs: int | None) -> None:
    """Fit the candidates wherever they are missing, after those that they need: a task for each of both."""
    if needed := list(dict.fromkeys(need for candidate in candidates for need in candidate.needs)):
        _advance(heats, needed, n_jobs)
    missing = [(heat, c) for c in candidates for heat in heats if c.name not in heat.fits]
    tasks = [(c, heat.runs, [heat.fits[need.name] for need in c.needs]) for heat, c in missing]
    for (heat, candidate), fit in zip(missing, run_tasks(_attempt, tasks, n_jobs)):
        heat.fits[candidate.name] = fit


def _attempt(candidate: Candidate, runs: Runs, needed: list[Fit | None]) -> Fit | None:
    fit = candidate.fit(runs, *needed) if all(needed) and len(runs) >= candidate.fewest_runs else None
    return fit if fit and np.isfinite(fit.coef).all() else None


def _is_exact(fit: Fit, runs: Runs) -> bool:
    return count_unknowns(fit) + SPARE_ROWS <= runs.n_rows and runs.misfit(fit) < EXACT_ENOUGH


def _held_out_error(fits: Sequence[Fit | None], tests: list[Runs]) -> float:
    errors = [test.misfit(fit) if fit else np.inf for fit, test in zip(fits, tests)]
    return float(np.sqrt(np.average(np.square(errors), weights=[t.weight.sum() for t in tests[: len(fits)]])))


def _with_tails(error: float, folds: list[Fit], probes: Array, whole: Fit | None = None) -> float:
    """The error, raised by how far the fits disagree at the rare inputs that held-out runs do not reach.

    The rise is capped, because an estimated law may put probes where no real input lies.
    """
    if not np.isfinite(error) or len(folds) < 2:
        return error
    values = np.array([fold(probes)[:, :LEAD] for fold in folds])
    gaps = (
        values.var(axis=0, ddof=1)
        if whole is None
        else (whole(probes)[:, :LEAD] - np.median(values, axis=0)) ** 2
    )
    rare = np.sort(gaps.sum(axis=1))[-len(probes) // 100 :].sum() / len(probes)
    return float(np.sqrt(error**2 + min(rare, 8 * error**2)))
