"""The paper's two measures of how well compressive sensing can work."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array, gen_batches

from ..._utils.messages import check_integer, check_number


def mutual_coherence(Psi: ArrayLike) -> float:
    """The largest absolute cosine between two columns of a measurement matrix.

    The lower it is, the more terms compressive sensing is sure to recover.

    Parameters
    ----------
    Psi : array-like of shape (runs, terms)
        The basis at the runs. A column of zeros counts as orthogonal to all others.

    Returns
    -------
    float
        Between 0 and 1.

    See Also
    --------
    best_s_term_error : Measures how sparse the coefficients are.

    References
    ----------
    X. Yang, H. Lei, N. A. Baker and G. Lin, "Enhancing sparsity of Hermite polynomial expansions by iterative
    rotations", J. Comput. Phys. 307, 2016.

    Examples
    --------
    >>> round(mutual_coherence([[1, 1], [0, 1]]), 4)
    0.7071
    """
    columns = check_array(Psi, dtype=np.float64, ensure_min_features=2, input_name="Psi")
    norms = np.linalg.norm(columns, axis=0)
    columns = columns / np.where(norms > 0, norms, 1)
    largest = 0.0
    for block in gen_batches(columns.shape[1], 256):  # in blocks, to avoid a matrix of terms × terms
        cosines = columns[:, block].T @ columns[:, block.start :]
        largest = max(largest, np.abs(np.triu(cosines, k=1)).max())
    return min(float(largest), 1.0)


def best_s_term_error(coef: ArrayLike, s: int, *, norm: float = 1) -> float:
    """The norm of all but the `s` largest coefficients, which is small if the expansion is nearly sparse.

    Parameters
    ----------
    coef : array-like of shape (terms,)
        The coefficients.
    s : int
        How many of them to keep.
    norm : float, default=1
        The order of the norm. The paper's error bound uses 1.

    Returns
    -------
    float
        ‖c − c_s‖, where c_s keeps the `s` largest coefficients.

    See Also
    --------
    mutual_coherence : Measures how well the measurement matrix suits sparse recovery.

    References
    ----------
    X. Yang, H. Lei, N. A. Baker and G. Lin, "Enhancing sparsity of Hermite polynomial expansions by iterative
    rotations", J. Comput. Phys. 307, 2016.

    Examples
    --------
    >>> best_s_term_error([3.0, -0.5, 0.25, -4.0], 2)
    0.75
    """
    check_integer("s", s, 0)
    check_number("norm", norm, 1)
    values = check_array(coef, dtype=np.float64, ensure_2d=False, input_name="coef")
    if values.ndim != 1:
        raise ValueError(f"coef must be one-dimensional, got shape {values.shape}.")
    return float(np.linalg.norm(np.sort(np.abs(values))[::-1][s:], ord=norm))
