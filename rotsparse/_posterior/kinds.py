"""Which posterior a model has."""

from .._model.quantity import Quantity
from .._pce.expansion import Expansion
from .._surrogate.stack import Stack
from .folds import FoldPosterior
from .maps import MappedPosterior
from .noise import NoisyPosterior, NoisyRuns, noisy_quantity
from .processes import ProcessPosterior
from .protocol import Posterior

KINDS: dict[type, type[Posterior]] = {Stack: ProcessPosterior, Expansion: FoldPosterior, NoisyRuns: NoisyPosterior}


def posterior_of(quantity: Quantity) -> Posterior:
    """The model's posterior. This fits any folds that were put off, and refuses a model that has no intervals."""
    quantity.check_has_intervals()
    quantity = quantity.validated
    if quantity.parts[0].mapped:
        return MappedPosterior(quantity, [posterior_of(part.function.source) for part in quantity.parts])
    return KINDS[type(quantity.parts[0].function)](quantity)


def with_noise(quantity: Quantity, noise: bool = True) -> Quantity:
    """The model of real runs, with further inputs for the noise; or the model itself, if it knows of none."""
    if not (noise and quantity.root.noise is not None and quantity.has_intervals):
        return quantity
    posterior = posterior_of(quantity)
    return noisy_quantity(posterior) if posterior.has_noise else quantity
