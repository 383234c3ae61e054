"""A bound on how far the objective is above its minimum: a duality gap.

A convex loss lies above each of its tangents. Replacing every row's loss by a tangent
therefore gives a lower bound on the objective, whose minimum has a closed form. Any
tangents will do, and they are the dual variables (Boyd and Vandenberghe, Convex
Optimization, 2004, chapter 5). Let the rows' slopes be those that the quadratic model
predicts after a step s. With g the gradient and B the Hessian of the loss, the gap is
then at most

    s·Bs  +  what the penalty's curvature leaves to gain from the gradient g + Bs.

With s = 0 and an L2 penalty λ, this is the familiar ‖g‖²/(2λ). With Newton's step, it
is the square of the Newton decrement. So the check starts at zero, and moves s towards
Newton's step only as far as it must. Unpenalised coefficients, such as the intercept,
have no curvature to rely on, so their part of the gradient is always solved exactly.

The model can predict a negative probability for a row's wrong class, and the loss has
no such tangent. Those terms are dropped from the loss, which keeps it a lower bound.
Without this, the curvature of one extreme row could hide what the others have to gain.

Two cases give an estimate in place of a bound, and multiply s·Bs by a safety factor.
On large data B comes from a sample of the rows. The squared error is not convex, so the
calculation uses its convex model, and concerns the nearest local minimum.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._engine.nonsmooth import NonsmoothPenalty
from .._engine.problem import HessianRequest, Operator, jittered_cholesky, norm
from .._engine.stopping import NewtonStep
from .._engine.subproblem.descent import PenalisedQuadratic
from .._engine.subproblem.model import Step
from .._kernels import loader
from .._kernels.losses import SAFE_CHANGE
from .._rows.interface import Form
from .coordinates import Coordinates
from .dual_scaling import DualScaling
from .hessians import SampledHessian
from .plan import MOST_MATRIX_ENTRIES
from .problem import LossPoint, LossProblem

_SAFETY_FACTOR = 4
# Relative to the objective, in scaled columns: a smaller gradient may be a rounding
# error, and a direction of smaller curvature is flat.
_GRADIENT_NOISE, _LEAST_CURVATURE = 1e-12, 1e-20
# A column's penalty is too weak to rely on below this share of its mean square times
# the objective. The loss's curvature shrinks with the objective, so a fixed threshold
# would call every column weak when the classes are separable.
_WEAK_PENALTY = 1e-10
# A check aims at this share of the limit, which leaves room for the weak columns.
_MARGIN = 0.8
# Limits on one check: its rounds, and its products with and without a factored Hessian.
_MOST_ROUNDS, _MOST_REFINEMENTS, _MOST_PRODUCTS = 10, 30, 500


class GapCheck(NamedTuple):
    x: np.ndarray
    #: As a share of the objective.
    gap: float
    #: The step that a failed check found.
    newton: NewtonStep | None


def check_gap(
    problem: LossProblem, point: LossPoint, limit: float, sample_size: int
) -> GapCheck:
    """Lower the gap until it is within the limit, or clearly cannot be."""
    model = _Model(problem, point, sample_size, limit * point.value)
    if problem.precision.float32_gradients and not model.is_nearly_solved():
        # Their errors would pass for a slope in directions of low curvature.
        problem.precision.float32_gradients = False
        point = problem.point_at(point.x)
        model = _Model(problem, point, sample_size, limit * point.value)
    gap = model.solve()
    # The objective is never negative, so it cannot fall by more than its value.
    gap = max(gap, 0.0) / point.value if gap < point.value else float(point.value > 0)
    return GapCheck(point.x, gap, model.newton_step() if gap > limit else None)


class _Model:
    """The convex model at a point, in scaled columns. Vectors are flattened."""

    def __init__(
        self, problem: LossProblem, point: LossPoint, size: int, limit: float
    ) -> None:
        self._problem, self._point, self._limit = problem, point, limit
        plan, scale = problem.plan, problem.coordinates.scale
        self._n_outputs = n_outputs = plan.n_outputs
        self._coordinates = Coordinates(scale)

        # These arrays have an entry for each column, which all its margins share.
        self._squares = squares = problem.columns.mean_squares * scale * scale
        self._l2 = l2 = problem.penalty.l2 * scale * scale
        self._floor = _LEAST_CURVATURE * point.value * squares + 1e-290
        self._noise = _GRADIENT_NOISE * point.value * np.sqrt(squares)
        self._curvature = l2 + self._floor
        if (nonsmooth := problem.nonsmooth) is None:
            self._is_weak = l2 < _WEAK_PENALTY * point.value * squares
        else:
            self._is_weak = nonsmooth.down[::n_outputs] == 0
        self._weak_columns = self._is_weak[:-1].nonzero()[0]
        self._is_weak[-1] = True

        at, strengths = point.evaluation, problem.penalty.l2
        gradient = self._coordinates.pull_back(at.gradient, at.coef, strengths)[1]
        self._gradient = self._centred(gradient)
        self._step = np.zeros(len(self._gradient))
        #: The model's gradient after the step.
        self._residual = self._gradient.copy()
        self._dropped_loss = 0.0
        self._step_before_dropping: Step | None = None
        is_exact = size == problem.rows.n_rows and problem.rows.loss.is_convex
        self._size, self._safety = size, 1 if is_exact else _SAFETY_FACTOR
        self._hessian: SampledHessian | None = None
        self._scaling = DualScaling(problem, point)
        self._factors: dict[int, Operator] = {}
        # Beyond this many products, factoring the Hessian would have been cheaper.
        factoring = plan.factoring_cost(size) / plan.product_cost(size)
        self._can_factor = factoring < math.inf
        self._products_left = min(factoring, _MOST_PRODUCTS) * (not plan.forms_hessian)

    @property
    def hessian(self) -> SampledHessian:
        if self._hessian is None:
            problem, size = self._problem, self._size
            form = Form(convex=True, single=False, is_multiplied=False)
            at = self._point.evaluation
            rows = problem.rows.curvature(at, size, True, problem.rng, form)
            self._hessian = SampledHessian(
                rows,
                size,
                self._coordinates,
                problem.penalty.l2,
                problem.plan,
                problem.meter,
            )
        return self._hessian

    def solve(self) -> float:
        """Move the step towards Newton's, and return the gap."""
        least_products = 0
        for _ in range(_MOST_ROUNDS):
            columns = self._weak_columns
            if self._problem.nonsmooth is not None:
                self._descend()
            elif not self._solve_by_products(least_products):
                if not self._can_factor:
                    break
                columns = np.arange(self._problem.rows.n_features)
            self._solve_exactly(columns)
            if (gap := self._gap()) <= self._limit:
                if not self._drop_overshooting_terms():
                    return gap
            elif self._has_failed():
                return gap
            else:
                # Solving for the weak columns undid the products' work on the others.
                least_products = 2 * least_products + 1
        return gap if (gap := self._gap()) > self._limit else math.inf

    def is_nearly_solved(self) -> bool:
        """Say whether only the weakly penalised coefficients keep the gap large."""
        return self._gap(ignored=self._is_weak) <= _MARGIN * self._limit

    def newton_step(self) -> NewtonStep | None:
        step, safe = self._as_step(), self._step_before_dropping
        # A step that ignores dropped terms may run into them, so it gets two tries.
        steps = [step, step and step.shortened(1 / 4), safe] if safe else [step]
        if not (found := [each for each in steps if each is not None]):
            return None
        request = HessianRequest(0.0, self._size)
        return NewtonStep(self._point, found[0], request, tuple(found[1:]))

    def _as_step(self) -> Step | None:
        if not 0 < (decrease := self._decrease()) < math.inf:
            return None
        vector = self._problem.coordinates.whiten_step(self._step)
        share = min(1.0, self._point.value / decrease)
        return Step(vector, norm(vector), decrease).shortened(share)

    def _centred(self, vector: np.ndarray) -> np.ndarray:
        """Remove what all classes share, in place, where no L1 term depends on it.

        Adding a constant to every class's margin changes nothing, so the Hessian is
        singular in that direction, and the gradient holds only rounding errors there.
        """
        if self._n_outputs > 1:
            by_column = self._by_column(vector)
            if self._problem.nonsmooth is None:
                loader.active.subtract_means(by_column)
            else:
                by_column[self._is_weak] -= by_column[self._is_weak].mean(1)[:, None]
        return vector

    def _by_column(self, vector: np.ndarray) -> np.ndarray:
        return vector.reshape(-1, self._n_outputs)

    def _for_margins(self, by_column: np.ndarray) -> np.ndarray:
        """Repeat each column's entry for all its margins."""
        return by_column if self._n_outputs == 1 else by_column.repeat(self._n_outputs)

    def _decrease(self) -> float:
        """Return what the model gains by the step."""
        step, nonsmooth = self._step, self._problem.nonsmooth
        decrease = -0.5 * float(step.dot(self._gradient + self._residual))
        if nonsmooth is None:
            return decrease
        x = self._point.x
        return decrease - float(nonsmooth.up.dot(np.abs(x + step) - np.abs(x)))

    def _has_failed(self) -> bool:
        """Say whether the gap would be too large even at Newton's step."""
        least = self._dropped_loss + 2 * self._safety * self._decrease()
        return least > 0.7 * self._limit

    def _gap(self, ignored: np.ndarray | None = None) -> float:
        """Return the gap, with some columns taken as solved if asked."""
        gradient, tangents = self._residual.copy(), 0.0
        if self._hessian is not None:  # Without it, no step has been taken.
            gradient -= self._for_margins(self._l2) * self._step
            tangents = abs(float(self._step.dot(gradient - self._gradient)))
        tangents *= self._safety
        gap = self._dropped_loss + tangents
        if ignored is not None:
            gradient[self._for_margins(ignored)] = 0
        if (nonsmooth := self._problem.nonsmooth) is None:
            return gap + self._left_under_l2(gradient)
        left = self._left_under_l1(gradient, nonsmooth)
        if self._l2.any():
            return gap + left
        # With no L2 term, the slopes are scaled until the gradient is within the L1's.
        slopes = np.where(nonsmooth.down < np.inf, np.abs(gradient), -gradient)
        is_over = (slopes > nonsmooth.up) & (nonsmooth.up > 0)
        factor = (nonsmooth.up[is_over] / slopes[is_over]).min(initial=1.0)
        scaled = self._left_under_l1(factor * gradient, nonsmooth)
        room = _MARGIN * self._limit - gap - scaled
        scaled += self._scaling.added_gap(1 - factor, tangents, room)
        return gap + min(left, scaled)

    def _left_under_l2(self, gradient: np.ndarray) -> float:
        return loader.active.quadratic_gain(gradient, self._noise, self._curvature)

    def _left_under_l1(self, gradient: np.ndarray, penalty: NonsmoothPenalty) -> float:
        """Return the gain of a proximal step, with the penalty's curvature alone."""
        x, curvature = self._point.x, self._for_margins(self._curvature)
        noise = self._for_margins(self._noise)
        with np.errstate(over="ignore"):
            right, left = gradient + penalty.up, gradient - penalty.down
            right -= np.clip(right, -noise, noise)
            left -= np.clip(left, -noise, noise)
            above = np.maximum(x - right / curvature, 0)
            below = np.minimum(x - left / curvature, 0)
        step = above + below - x
        growth = np.abs(above + below) - np.abs(x)
        gains = -(gradient + 0.5 * curvature * step) * step - penalty.up * growth
        return float(np.maximum(gains, 0).sum())

    def _drop_overshooting_terms(self) -> bool:
        """Say whether the step takes any probability below zero, and drop those."""
        if self._hessian is None:
            return False
        change = self._coordinates.to_coef(self._step)
        if np.count_nonzero(change[:-1]):
            self._problem.meter.charge(1, self._size)
        elif max(moves := [0.0, *change[-1].tolist()]) - min(moves) <= SAFE_CHANGE:
            return False  # All rows' margins move alike, and little.
        dropped = self._hessian.drop_overshooting_terms(change)
        if not dropped.count:
            return False
        self._step_before_dropping = self._step_before_dropping or self._as_step()
        self._dropped_loss += dropped.loss
        self._gradient -= (self._coordinates.scale[:, None] * dropped.gradient).ravel()
        self._residual = self._centred(self._gradient + self._hessian.dot(self._step))
        self._factors.clear()
        return True

    def _descend(self) -> None:
        """Minimise the model with its nonsmooth penalty, on a working set."""
        if self.is_nearly_solved():
            return
        penalty, shift = self._problem.nonsmooth, _LEAST_CURVATURE * self._point.value
        assert penalty is not None
        x, gradient = self._point.x + self._step, self._residual
        quadratic = PenalisedQuadratic(x, gradient, penalty, self.hessian)
        tol = norm(penalty.least_subgradient(x, gradient))
        while tol > norm(self._for_margins(self._noise)) + 1e-290:
            tol /= 30
            step = self._centred(quadratic.minimise(shift + 1e-290, tol).vector)
            self._residual = gradient + self._centred(self.hessian.dot(step))
            self._step = (x + step) - self._point.x
            if self.is_nearly_solved() or self._has_failed():
                return
            if quadratic.violation_outside(self._residual, penalty) > tol:
                return  # The next round takes a larger working set.

    def _solve_by_products(self, at_least: int) -> bool:
        """Say whether conjugate gradients reached the goal within their budget."""
        steps = None
        while at_least > 0 or not self.is_nearly_solved():
            if self._products_left < 1:
                return False
            steps = steps or self._conjugate_gradients(self._approximate_inverse())
            self._products_left, at_least = self._products_left - 1, at_least - 1
            if not next(steps, False):
                break
        return True

    def _solve_exactly(self, columns: np.ndarray) -> None:
        """Zero the model's gradient for these columns and the intercept."""
        n_outputs = self._n_outputs
        if not len(columns) and n_outputs == 1:
            return self._solve_for_intercept()
        columns = columns[: max(0, math.isqrt(MOST_MATRIX_ENTRIES) // n_outputs - 1)]
        places = np.arange(len(self._step) - n_outputs, len(self._step))
        if len(columns):
            others = columns[:, None] * n_outputs + np.arange(n_outputs)
            places = np.append(others, places)
        steps, part = None, np.zeros(len(self._step))
        for _ in range(_MOST_REFINEMENTS):
            part[places] = self._residual[places]
            if self._left_under_l2(part) <= self._limit / 100:
                return
            if len(columns) not in self._factors:
                self._factors[len(columns)] = self._block_inverse(columns, places)
            steps = steps or self._conjugate_gradients(self._factors[len(columns)])
            if not next(steps, False):
                return

    def _solve_for_intercept(self) -> None:
        """Do the same for a single coefficient, which takes only one division."""
        slope, own = self._residual[-1:], slice(-1, None)
        gain = loader.active.quadratic_gain(slope, self._noise[own], self._floor[own])
        if gain <= self._limit / 100:
            return
        unit = np.zeros(len(self._step))
        unit[-1] = 1
        product = self.hessian.dot(unit)
        length = -slope.item() / (product.item(-1) + self._floor.item(-1))
        self._step[-1] += length
        self._residual += length * product

    def _block_inverse(self, columns: np.ndarray, places: np.ndarray) -> Operator:
        curvature, size = self.hessian.curvature, len(places)
        is_whole = size == len(self._step)
        block = curvature.matrix() if is_whole else curvature.block(columns)
        self._problem.meter.charge(size * (size + 1) / 2 / len(self._step), self._size)
        block, own = np.ascontiguousarray(block), np.append(columns, -1)
        scale = self._coordinates.scale[own]
        loader.active.scale_symmetric(block, scale, self._curvature[own])
        jittered_cholesky(block)

        def inverse(residual: np.ndarray) -> np.ndarray:
            step = np.zeros(len(residual))
            step[places] = lapack.dpotrs(block.T, residual[places])[0]
            return self._centred(step)

        return inverse

    def _approximate_inverse(self) -> Operator:
        if (preconditioner := self._problem.preconditioner) is None:
            diagonal = self._for_margins(self._squares + self._curvature)
            return lambda residual: residual / diagonal
        return preconditioner.scaled_inverse(self.hessian.curvature, self._size, 0.0)

    def _conjugate_gradients(self, inverse: Operator) -> Iterator[bool]:
        """Take one step for each request, and end when further steps have no use.

        This is the flexible variant (Notay, 2000), as the preconditioner may change.
        """
        direction, floor = -inverse(self._residual), self._for_margins(self._floor)
        while True:
            product = self._centred(self.hessian.dot(direction))
            image = product + floor * direction
            curvature, slope = direction.dot(image), direction.dot(self._residual)
            if not (0 < curvature < math.inf and slope < 0):
                return
            self._step -= slope / curvature * direction
            self._residual -= slope / curvature * product
            if self._has_failed() and slope * slope / curvature < self._decrease() / 20:
                return  # The step is good enough to take.
            yield True
            steepest = inverse(self._residual)
            direction = steepest.dot(image) / curvature * direction - steepest
