"""Which base models to fit: cheap ones first, and dearer ones only where the held-out errors leave room."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from .._data.training import TrainingData
from .._data.transform import OutputTransform
from .._gp.evidence import SEARCH_RUNS, KernelPrior
from .._selection.candidates import KERNELS, QUICK, RIDGES
from .._selection.candidates.candidate import Candidate
from .._selection.candidates.ridge import RIDGE
from .._selection.cross_validated import CrossValidated
from .._selection.polynomial import PolynomialSearch, searched_warps
from .base_models import (
    KRIGING,
    ROTATED,
    ROUGH,
    WARPED,
    Base,
    plateau_models,
    polynomial_model,
    process_model,
)
from .transforms import best_transform
from .weights import SMOOTH

Say = Callable[[str], None]

ROTATIONS = (ROTATED, ROUGH)
OUTCLASSED = 10.0  # times the polynomial's error: a process this far behind cannot improve on it
GUIDING = 2.0  # times the best error: the gradients of a model further behind only blur the directions
RIVAL = 1.25  # times the best error: a polynomial of y itself that is this close shows the transform to gain little


def base_models(data: TrainingData, transform: OutputTransform | None, n_jobs: int | None, say: Say) -> list[Base]:
    """Under this transform, or else the best. A polynomial that is exact, in y or under that, stands alone."""
    if transform is not None:
        return Cascade(data, transform, n_jobs, say).in_full()
    of_y = Cascade(data, OutputTransform.linear(data.Y.shape[1]), n_jobs, say)
    if exact := of_y.exact():
        return exact
    transform = best_transform(data, n_jobs)
    main = of_y if transform is None else Cascade(data, transform, n_jobs, say, similar=of_y)
    main.warp_inputs()
    if exact := main.exact():
        return exact
    models = main.in_full()
    if main is not of_y:
        of_y.beside(models)
        models = of_y.models + models
    return models + plateau_models(data, n_jobs, say)


def prefixed(say: Say, prefix: object) -> Say:
    return lambda line: say(f"{prefix}, {line}")


class Cascade:
    """The base models under one transform: a polynomial, and then processes.

    Each process takes its directions from the models before it, as in the paper's loop.
    """

    def __init__(
        self,
        data: TrainingData,
        transform: OutputTransform,
        n_jobs: int | None,
        say: Say,
        similar: "Cascade | None" = None,
    ) -> None:
        self.data = data
        self.transform = transform
        self.n_jobs = n_jobs
        self.say = prefixed(say, transform)
        self.search: PolynomialSearch = PolynomialSearch(
            data.transformed(transform), None, n_jobs, self.say, similar.search if similar else None
        )
        self.models: list[Base] = []
        self._transformed_error = 0.0  # the polynomial's, in the transform's units

    def warp_inputs(self) -> None:
        search = self.search
        warps = searched_warps(search.data, only_if_smooth=True)
        if warps != search.warps:
            self.search = PolynomialSearch(search.data, warps, self.n_jobs, self.say, similar=search)

    def exact(self) -> list[Base]:
        found = self.search.exact()
        return [polynomial_model(self.data, self.transform, found)] if found else []

    def in_full(self) -> list[Base]:
        """The rotated kernel turns all the directions, and a process only two. On a long table it is too dear."""
        candidates = (*QUICK, *(KERNELS[:1] if len(self.data.X) > 2 * SEARCH_RUNS else KERNELS))
        self._choose_polynomial(candidates)
        self._add_process(WARPED, self.models[:1])
        self._try_ridges(candidates, rival=self.models[-1])
        polynomial = self.models[0]
        warped = self.models[-1]
        self._add_process(KRIGING, [warped])
        is_ridge = polynomial.history[0]["candidate"].startswith("polynomial: ridge")
        if warped.mean_error > OUTCLASSED * polynomial.mean_error and not is_ridge:
            self._choose_polynomial(candidates, stop_early=False)  # since no other model will make up for a poor choice
            return self.models
        best = _best(self.models)
        self._rotate([each for each in (polynomial, warped) if each.mean_error <= GUIDING * best.mean_error], best)
        return self.models

    def beside(self, others: list[Base]) -> None:
        """A polynomial, in case the others' transform misleads; and processes too, if it seems to."""
        best = _best(others)
        unrotated = others[1].mean_error
        if best.mean_error < SMOOTH:
            self.warp_inputs()
        self._choose_polynomial(QUICK)
        self._try_ridges(QUICK, rival=best)
        polynomial = self.models[0]
        if any(model.history[0]["candidate"] == KRIGING.name for model in others):  # a transform would bend the waves
            self._add_process(KRIGING, others[1:2])
        # An unrotated process chose the transform, and is no judge where a rotation halves its error.
        if 2 * best.mean_error < unrotated and polynomial.mean_error < 2 * unrotated:
            self._rotate([_best([polynomial, best])], best)
        elif polynomial.mean_error < RIVAL * best.mean_error:
            self._add_process(ROUGH, [polynomial, best])

    def _rotate(self, guides: list[Base], rival: Base) -> None:
        """Each process that beats the rival guides the next."""
        for prior in ROTATIONS:
            self._add_process(prior, guides)
            if self.models[-1].mean_error < rival.mean_error:
                guides = self.models[-1:]

    def _choose_polynomial(self, candidates: Sequence[Candidate], stop_early: bool = True) -> None:
        """It takes the place of any earlier one, and decides for all how far the transform is followed."""
        found = self.search.best(candidates, stop_early)
        polynomial = polynomial_model(self.data, self.transform, found)
        self.models[:1] = [polynomial]
        self._transformed_error = found.mean_error
        for i, process in enumerate(self.models[1:], 1):
            fits = [replace(fit, transform=polynomial.model.transform) for fit in process.fits]
            self.models[i] = CrossValidated.of(self.data, fits, process.history)

    def _try_ridges(self, candidates: Sequence[Candidate], rival: Base) -> None:
        """If a ridge in fewer directions than inputs promises to beat both the polynomial and its rival."""
        lead = rival.mean_error / max(rival.mean_error, self.models[0].mean_error, 1e-300)
        selection = self.search.selection
        is_promising = selection.optimistic_error(RIDGE) < lead * self._transformed_error
        ridge = selection.whole.fits[RIDGE]
        if is_promising and ridge and ridge.k < selection.whole.runs.d:
            self._choose_polynomial((*candidates, *RIDGES))

    def _add_process(self, prior: KernelPrior, guides: list[Base]) -> None:
        process = process_model(self.data, self.models[0].model.transform, prior, guides, self.n_jobs)
        self.models += [process] if process else []


def _best(models: list[Base]) -> Base:
    return min(models, key=lambda model: model.mean_error)
