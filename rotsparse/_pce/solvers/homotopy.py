"""The exact solution of basis pursuit denoising, for many tolerances from one path."""

import numpy as np

from ..._utils.types import Array
from .active_set import ActiveSet

TINY = 1e-150  # a floor for divisors, under which no quotient overflows


def l1_path(A: Array, y: Array, radii: Array) -> Array:
    """For each radius, the c of least ‖c‖₁ with ‖Ac − y‖₂ ≤ radius. Shape (radii, columns).

    The lasso solution is linear in its penalty λ between the points where a column enters or leaves. Follow
    it down from c = 0, reading off each radius as the residual passes it, and stop at the smallest. A radius
    below the least-squares residual gets the end of the path.
    """
    n = A.shape[1]
    solutions = np.zeros((len(radii), n))
    pending = [i for i in np.argsort(radii) if radii[i] ** 2 < y @ y]  # the next to be reached is last
    correlation = y @ A
    penalty = first_penalty = float(np.abs(correlation).max())
    # Column j enters with sign + when slack[0, j] reaches zero, and with sign − when slack[1, j] does.
    slack = penalty - np.array([correlation, -correlation])
    rate, urgency = np.ones((2, 2, n))
    active = ActiveSet(A)
    residual = y.copy()
    dependent: list[int] = []  # columns in the span of the active ones, which may enter once one of those leaves
    all_signs, all_sizes = np.zeros((2, active.capacity + 1))

    for _ in range(50 * active.capacity + 100):
        if not pending or penalty == 0:
            return solutions
        # As λ falls by one, the active coefficients grow by `growth` and the fit by `move`.
        k = len(active.columns)
        signs = all_signs[:k]
        sizes = all_sizes[:k]
        t = active.solve(signs, transposed=True)
        growth = active.solve(t) * signs
        move = active.Q @ t
        drift = move @ A  # the fall in each column's correlation with the residual
        np.subtract(1, drift, out=rate[0])
        np.add(1, drift, out=rate[1])

        # The next column to enter or leave is the one with the largest ratio of its rate to its remaining distance.
        np.divide(rate, np.maximum(slack, TINY, out=slack), out=urgency)
        side, entering = divmod(int(urgency.argmax()), n)
        shrinking = growth / np.maximum(sizes, TINY)
        leaving = int(shrinking.argmin()) if k else 0
        to_enter = float(urgency[side, entering])
        to_leave = -float(shrinking[leaving]) if k else 0.0
        step = 1 / max(to_enter, to_leave, TINY)
        ended = penalty - step < 1e-13 * first_penalty + 1e-9 * penalty

        # Along this segment ‖residual‖² = floor + λ² speed.
        after = residual - step * move
        while pending and (ended or after @ after <= radii[pending[-1]] ** 2):
            floor = np.sum((residual - penalty * move) ** 2)
            speed = t @ t
            i = pending.pop()
            fall = min(penalty - np.sqrt(max(radii[i] ** 2 - floor, 0) / speed), step)
            solutions[i, active.columns] = signs * (sizes + fall * growth)

        residual = after
        penalty = penalty - step
        sizes += step * growth
        rate *= step
        slack -= rate
        if to_leave > to_enter:
            all_signs[leaving:k] = all_signs[leaving + 1 : k + 1]
            all_sizes[leaving:k] = all_sizes[leaving + 1 : k + 1]
            for j in [active.remove(leaving), *dependent]:
                slack[:, j] = penalty - np.array([1, -1]) * (residual @ A[:, j])
            dependent = []
        else:
            slack[:, entering] = np.inf
            if active.add(entering):
                all_signs[k] = 1 - 2 * side
                all_sizes[k] = 0
            else:
                dependent.append(entering)
    raise RuntimeError("The ℓ1 path cycles on tied columns. Remove duplicated columns, or use OMP.")
