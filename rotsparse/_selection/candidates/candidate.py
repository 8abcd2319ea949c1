"""What a candidate is, and the simplest one."""

from collections.abc import Callable
from dataclasses import dataclass

from ..._chaos.standardized import Fit, StandardizedData


@dataclass(frozen=True)
class Candidate:
    """`fit(runs, *fits)` gets the fits of the candidates it `needs`, and returns None where it does not apply."""

    name: str
    fit: Callable[..., Fit | None]
    needs: tuple["Candidate", ...] = ()
    can_be_exact: bool = False  # it has few unknowns, so a residual of zero proves it right
    # A quicker search, given its fit to similar runs. It takes only that fit's size, and none of its numbers.
    fit_like: Callable[[StandardizedData, Fit], Fit | None] | None = None

    @property
    def origin(self) -> "Candidate":
        """The first of the candidates that it builds on."""
        return self.needs[0].origin if self.needs else self


MEAN = Candidate("mean", StandardizedData.mean)
