"""Basis pursuit denoising on the `spgl1` package, with its answer checked."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec, module_from_spec
from types import ModuleType, SimpleNamespace

import numpy as np

from ..._utils.types import Array
from .active_set import ActiveSet

MAX_ITERATIONS = 2000  # the package raises IndexError at 10,000, and the exact path is quicker long before


@cache
def _solver_module() -> ModuleType:
    """A copy of the package's module for our own use, whose `np.isreal` returns an array.

    The package calls `.all()` on `np.isreal` of a linear operator, which is a plain bool from NumPy 2.5.
    """
    spec = find_spec("spgl1.spgl1")
    assert spec and spec.loader
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    vars(module)["np"] = SimpleNamespace(**vars(np) | {"isreal": lambda x: np.asarray(np.isreal(x))})
    return module


def certified_spgl1(A: Array, y: Array, radius: float, weights: Array) -> Array | None:
    """The c of least ‖weights · c‖₁ with ‖Ac − y‖₂ ≤ radius, or None if `spgl1` does not lead to it.

    The package can report success 17% away from the solution, so only the signs of its answer are used. The signs
    determine the coefficients, which are accepted if the duality gap proves them optimal.
    """
    size = np.sqrt(np.mean(A**2))
    if radius <= 0 or size == 0:
        return None
    with _silenced():  # the package's tolerances are absolute, so the radius and the entries of A are scaled to one
        answer = _solver_module().spg_bpdn(
            A / size, y / radius, 1.0, weights=weights, iter_lim=min(10 * len(y), MAX_ITERATIONS), opt_tol=1e-6
        )[0]
    coef = _solve_given_signs(A / weights, y, radius, np.sign(answer))
    return coef / weights if coef is not None and duality_gap(A / weights, y, radius, coef) < 1e-9 else None


def duality_gap(A: Array, y: Array, radius: float, coef: Array) -> float:
    """A bound on how far ‖c‖₁ is above the optimum, relative to ‖c‖₁; infinite if c is not feasible."""
    residual = y - A @ coef
    length = np.linalg.norm(residual)
    norm = np.abs(coef).sum()
    if length > radius * (1 + 1e-9):
        return np.inf
    return float(1 - (y @ residual - radius * length) / np.abs(residual @ A).max() / norm)


def _solve_given_signs(A: Array, y: Array, radius: float, signs: Array) -> Array | None:
    """The c with ‖Ac − y‖₂ = radius at which the active columns' correlations with the residual follow `signs`."""
    active = ActiveSet(A)
    if not signs.any() or not all(map(active.add, np.flatnonzero(signs).tolist())):
        return None
    coef = active.least_squares(y)
    room = radius**2 - np.sum((y - A @ coef) ** 2)
    if room <= 0:
        return None
    t = active.solve(signs[active.columns], transposed=True)
    coef[active.columns] -= np.sqrt(room / (t @ t)) * active.solve(t)
    return coef


@contextmanager
def _silenced() -> Iterator[None]:
    logger = logging.getLogger("spgl1.spgl1")
    disabled = logger.disabled
    logger.disabled = True
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        logger.disabled = disabled
