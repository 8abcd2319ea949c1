"""A regressor's `inputs` in a pickle. SciPy's distributions belong to private classes, which may change."""

import copyreg
from dataclasses import dataclass
from functools import partial
from typing import Any

from scipy import stats

from .._utils.types import Record
from .._utils.versioning import PickledByKey
from .declared import as_marginal
from .resolve import MultivariateNormal

# SciPy's own deep copy or pickle of Normal(mu, sigma) is the standard normal distribution, and a search deep-copies the
# values of its grid before any regressor sees them.
copyreg.pickle(stats.Normal, lambda normal: (partial(stats.Normal, mu=normal.mu, sigma=normal.sigma), ()))


@dataclass(frozen=True)
class ScipyCall(PickledByKey, key="scipy.stats"):
    """The call in `scipy.stats` that gives a frozen distribution."""

    name: str
    args: tuple[Any, ...]
    kwds: Record

    def _state(self) -> Record:
        return {"name": self.name, "args": self.args, "kwds": self.kwds}


def without_scipy(inputs: Any) -> Any:
    """The `inputs` argument, with each named SciPy distribution as a `ScipyCall`, and any other as a marginal."""
    if isinstance(inputs, dict | list | tuple):
        return _each(without_scipy, inputs)
    if isinstance(inputs, MultivariateNormal):
        return ScipyCall("multivariate_normal", (inputs.mean, inputs.cov), {"allow_singular": True})
    family = getattr(inputs, "dist", None)
    if isinstance(family, stats.rv_continuous | stats.rv_discrete) and type(family) is type(
        vars(stats).get(family.name)
    ):
        return ScipyCall(family.name, inputs.args, inputs.kwds)
    is_scipys = family or isinstance(inputs, stats.rv_continuous | stats.rv_discrete) or hasattr(inputs, "iccdf")
    return as_marginal(inputs) if is_scipys else inputs


def with_scipy(inputs: Any) -> Any:
    """The `inputs` argument, with each `ScipyCall` replaced by the distribution that it describes."""
    if isinstance(inputs, dict | list | tuple):
        return _each(with_scipy, inputs)
    return vars(stats)[inputs.name](*inputs.args, **inputs.kwds) if isinstance(inputs, ScipyCall) else inputs


def _each(function: Any, items: Any) -> Any:
    if isinstance(items, dict):
        return {name: function(item) for name, item in items.items()}
    return type(items)(map(function, items))
