"""The paper's sample size, for callers who sample their own finite sums."""

from __future__ import annotations

from .._engine.sample_size import SampleSizeBound
from .checks import check_count, check_number


def hessian_sample_size(
    accuracy: float,
    *,
    hessian_bound: float,
    n_unknowns: int,
    n_samples: int,
    failure_probability: float = 0.2,
) -> int:
    """Return how many terms of a mean to sample for a Hessian of given accuracy.

    For a mean of N functions of n unknowns, :ref:`the paper <citation>` shows that
    ``min(N, ceil(4 r (2 r + 1/3) log(2 n / failure_probability)))`` terms, drawn
    uniformly, are enough, where ``r = hessian_bound / accuracy``.

    Parameters
    ----------
    accuracy : float
        The distance allowed from the true Hessian, in the spectral norm. Zero asks
        for every term.
    hessian_bound : float
        A bound on the spectral norm of each term's Hessian: the paper's κ.
    n_unknowns : int
        The number of unknowns.
    n_samples : int
        The number of terms.
    failure_probability : float, default=0.2
        The chance allowed that the sample misses the accuracy.

    Returns
    -------
    int
        A size from 1 to `n_samples`. For `n_samples`, take every term once.

    See Also
    --------
    minimize_arc : Asks its option ``inexact_hess`` for Hessians of a given accuracy.

    Examples
    --------
    >>> from sklearn_arc import hessian_sample_size
    >>> hessian_sample_size(0.1, hessian_bound=1, n_unknowns=10, n_samples=100_000)
    3746
    """
    if not 0 < check_number("failure_probability", failure_probability) < 1:
        raise ValueError(
            "failure_probability must lie strictly between 0 and 1; "
            f"got {failure_probability!r}."
        )
    bound = SampleSizeBound(
        check_count("n_samples", n_samples, 1),
        check_count("n_unknowns", n_unknowns, 1),
        failure_probability,
    )
    return bound.size(
        check_number("hessian_bound", hessian_bound), check_number("accuracy", accuracy)
    )
