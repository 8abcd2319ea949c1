"""The distributions that a file can declare: the everyday ways to state the common ones, and any of `scipy.stats`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import gammaln

from .._inputs.discrete import Categorical
from .._inputs.marginal import TABLE, Marginal, parameter_names
from .._utils.messages import listed
from .._utils.types import Record
from .settings import hint

ALIASES = {"gaussian": "normal", "gauss": "normal", "truncatednormal": "truncated normal", "fixed": "constant"}
VARIATION = ("cov", "cv")  # names for the coefficient of variation, which is std / |mean|


def _lognormal(mean: float, std: float) -> Any:
    return stats.lognorm(np.sqrt(np.log1p((std / mean) ** 2)) * np.sign(std), scale=mean / np.hypot(1, std / mean))


def _weibull(mean: float, std: float) -> Any:
    """The Weibull distribution whose shape k solves Γ(1 + 2/k) / Γ(1 + 1/k)² = 1 + (std / mean)²."""
    shape = brentq(lambda k: gammaln(1 + 2 / k) - 2 * gammaln(1 + 1 / k) - np.log1p((std / mean) ** 2), 0.05, 1e6)
    return stats.weibull_min(shape * np.sign(std), scale=mean / np.exp(gammaln(1 + 1 / shape)))


def _gumbel(mean: float, std: float) -> Any:
    scale = std * 6**0.5 / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _truncated_normal(mean: float, std: float, low: float = -np.inf, high: float = np.inf) -> Any:
    """A truncated normal, whose `mean` and `std` are those before truncation."""
    return stats.truncnorm((low - mean) / std, (high - mean) / std, mean, std)


CUTS = ("mean std low high", "mean std low", "mean std high")
# For each family, a constructor for each set of parameters. A factor sign(std) makes a negative std invalid.
FORMS: dict[str, dict[str, Callable[..., Any]]] = {
    "normal": {"mean std": lambda mean, std: stats.norm(mean, std)} | dict.fromkeys(CUTS, _truncated_normal),
    "truncated normal": dict.fromkeys(CUTS, _truncated_normal),
    "uniform": {
        "low high": lambda low, high: stats.uniform(low, high - low),
        "mean std": lambda mean, std: stats.uniform(mean - 3**0.5 * std, 12**0.5 * std),
    },
    "loguniform": {"low high": lambda low, high: stats.loguniform(low, high)},
    "triangular": {"low mode high": lambda low, mode, high: stats.triang((mode - low) / (high - low), low, high - low)},
    "lognormal": {"mean std": _lognormal, "median sigma": lambda median, sigma: stats.lognorm(sigma, scale=median)},
    "weibull": {"mean std": _weibull, "shape scale": lambda shape, scale: stats.weibull_min(shape, scale=scale)},
    "gumbel": {
        "mean std": _gumbel,
        "loc scale": stats.gumbel_r,
        "location scale": lambda location, scale: stats.gumbel_r(location, scale),
    },
    "gamma": {
        "mean std": lambda mean, std: stats.gamma((mean / std) ** 2 * np.sign(std), scale=std**2 / mean),
        "shape scale": lambda shape, scale: stats.gamma(shape, scale=scale),
    },
    "constant": {"value": lambda value: Marginal(TABLE, (value, value))},
}


def read_marginal(section: Any) -> Any:
    if not isinstance(section, dict) or not isinstance(section.get("distribution"), str):
        misspelt = (
            "".join(hint(key, ["distribution"]) for key in section if key != "distribution")
            if isinstance(section, dict)
            else ""
        )
        raise ValueError(f'it must be a section with a line such as: distribution = "uniform".{misspelt}')
    parameters = dict(section)
    given = parameters.pop("distribution").strip(" \t").lower()
    if given == "categorical":
        return _categorical(parameters)
    plain = given.replace("-", "").replace("_", "").replace(" ", "")
    family = ALIASES.get(plain, plain if plain in FORMS else given)
    if family not in FORMS and not _of_scipy(family):
        known = [*(name for name in vars(stats) if _of_scipy(name)), "gaussian", *FORMS, "categorical"]
        raise ValueError(
            f"there is no {given!r} distribution.{hint(given, known)} Name one of {listed(FORMS)}, categorical, or "
            "one of scipy.stats."
        )
    if wrong := [name for name, value in parameters.items() if type(value) not in (int, float)]:
        raise ValueError(f"{wrong[0]} must be a number, got {parameters[wrong[0]]!r}.")
    return _built(family, _with_std(parameters))


def _with_std(parameters: Record) -> Record:
    """The parameters with `std` in place of any coefficient of variation."""
    name = next((name for name in VARIATION if name in parameters), None)
    if name is None:
        return parameters
    if "std" in parameters or not parameters.get("mean"):
        raise ValueError(f"{name}, the coefficient of variation, stands in place of std, beside a mean that is not 0.")
    rest = {key: value for key, value in parameters.items() if key != name}
    return rest | {"std": parameters[name] * abs(parameters["mean"])}


def _built(family: str, parameters: Record) -> Any:
    forms = FORMS.get(family, {})
    general = _of_scipy(family)
    build = next((build for names, build in forms.items() if set(names.split()) == set(parameters)), general)
    try:
        return build(**parameters)
    except (TypeError, ValueError, ArithmeticError):
        options = [names.split() for names in forms]
        if general:
            options.append(parameter_names(general)[: -1 if isinstance(general, stats.rv_discrete) else None])
        known = {name for names in options for name in names}
        misspelt = "".join(hint(name, [*known, "cov"]) for name in parameters if name not in known)
        takes = "; or ".join(" and ".join(names) for names in options)
        raise ValueError(
            f"there is no {family!r} distribution with {parameters}.{misspelt} It takes {takes}."
        ) from None


def _of_scipy(name: str) -> Any:
    family = vars(stats).get(name)
    return family if isinstance(family, stats.rv_discrete | stats.rv_continuous) else None


def _categorical(parameters: Record) -> Categorical:
    levels = parameters.pop("levels", None)
    shares = parameters.pop("probabilities", None)
    is_plain = isinstance(levels, list) and all(isinstance(level, str | int | float) for level in levels)
    if parameters or not is_plain:
        misspelt = "".join(hint(name, ["levels", "probabilities"]) for name in parameters)
        raise ValueError(
            f'a categorical distribution takes levels, such as ["steel", "brass"], and probabilities.{misspelt}'
        )
    try:
        return Categorical(levels, shares)
    except TypeError as error:
        raise ValueError(error) from None
