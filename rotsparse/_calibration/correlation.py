"""How a model's errors at the measured outputs go together, from its held-out residuals.

With Z the standardised residuals of n runs, the correlation is `(1 − white) ZᵀZ / n + white · I`. A few runs show few
of a curve's directions, so `white` is chosen by leaving out one run at a time. The same check is made along the
directions in which the unknowns move the outputs, since only an error along those passes for a change in them.
"""

import numpy as np

from .._utils.types import Array

MOST_RUNS = 200
WHITES = np.geomspace(1e-8, 0.9, 30)


def standardised(residual: Array) -> Array:
    """The residuals with columns of unit length, to which each run adds about as much.

    Only their correlation is wanted, since the posterior tells the size of an error.
    """
    Z = _unit_columns(residual[:: 1 + (len(residual) - 1) // MOST_RUNS])
    sizes = np.mean(Z**2, axis=1, keepdims=True)
    # Of few outputs all may be small by chance, which says nothing of the run's typical error.
    return _unit_columns(Z / np.sqrt(sizes + np.median(sizes) / Z.shape[1] + 1e-300))


def likeliest_white(Z: Array) -> float:
    """The `white` under which each row is likeliest, given the others (Hoffbeck and Landgrebe, IEEE Trans.

    PAMI 18, 1996).
    """
    n = len(Z)
    m = np.count_nonzero(Z.any(axis=0))
    left, sizes, _ = np.linalg.svd(Z, full_matrices=False)

    def loss(white: float) -> float:
        own = (1 - white) * n / max(n - 1, 1)
        variances = own * sizes**2 + white
        leverage = np.minimum(left**2 @ (own * sizes**2 / variances), 1 - 1e-15)
        log_det = np.log(variances / white).sum() + m * np.log(white)
        return float(np.mean(n / own * leverage / (1 - leverage) + np.log1p(-leverage)) + log_det)

    return float(min(WHITES, key=loss))


def mistaken_for_inputs(errors: Array, white: float, slopes: Array) -> Array:
    """Rows whose products are the covariance to add to the error's, so that held-out runs are calibrated rightly.

    In units of the noise, `errorsᵀ errors` is the residuals' covariance, and `slopes` has a row for each standard
    normal unknown. Each residual, under the covariance of the others, would shift the posterior's mean. Where those
    shifts are larger than that covariance implies, the excess is carried to the outputs by the slopes.
    """
    n = len(errors)
    of_white = white * np.sum(errors**2, axis=0)
    rows = np.vstack([np.sqrt(1 - white) * errors, slopes]) / np.sqrt(1 + of_white)
    left, sizes, axes = np.linalg.svd(rows, full_matrices=len(rows) > rows.shape[1])
    inverse = left / (1 + np.pad(sizes, (0, len(rows) - len(sizes))) ** 2) @ left.T  # of I + rows rowsᵀ
    shifts = inverse[n:, :n]
    left_out = shifts / inverse.diagonal()[:n] / np.sqrt(1 - white)
    gains = (left[n:, : len(sizes)] * sizes / (1 + sizes**2)) @ axes * np.sqrt(of_white / (1 + of_white))
    excess = left_out @ left_out.T - shifts @ shifts.T - gains @ gains.T
    # What is positive of it, in the units of the posterior's own covariance.
    variances, turn = np.linalg.eigh(inverse[n:, n:])
    stds = np.sqrt(np.maximum(variances, 1e-15))
    more, directions = np.linalg.eigh(turn.T @ excess @ turn / stds / stds[:, None])
    return ((turn * stds) @ (directions * np.sqrt(np.maximum(more, 0)))).T[more > 0] @ slopes


def _unit_columns(table: Array) -> Array:
    return table / (np.hypot.reduce(table, axis=0) + 1e-300)
