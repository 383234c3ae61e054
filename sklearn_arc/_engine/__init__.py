"""The ARC loop, its Hessian strategies and its subproblem solvers.

The engine knows vectors and the small protocol in ``problem``, and nothing of rows,
labels or scikit-learn.
"""
