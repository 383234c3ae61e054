# The loss and its derivatives on a tile of margins. The formulas are in losses.py.

cdef vectorised exponentiate(double* values, Py_ssize_t size) noexcept nogil:
    """Replace each x ≤ 0 by exp(x), in loops with no branch, so that they vectorise."""
    cdef Py_ssize_t at
    cdef int32_t k
    cdef int64_t bits
    cdef double r, power
    for at in range(size):  # Keeps later products clear of slow subnormal numbers.
        values[at] = -200.0 if values[at] < -200.0 else values[at]
    for at in range(size):
        k = <int32_t>(values[at] * 1.4426950408889634 - 0.5)
        r = values[at] - k * 0.6931471805599453
        bits = (<int64_t>(k + 1023)) << 52
        memcpy(&power, &bits, 8)
        values[at] = power * (1 + r * (1 + r * (1. / 2 + r * (1. / 6 + r * (
            1. / 24 + r * (1. / 120 + r * (1. / 720 + r * (1. / 5040 + r * (
                1. / 40320 + r * (1. / 362880 + r * (1. / 3628800 + r * (
                    1. / 39916800 + r * (1. / 479001600)
                )))
            ))))
        )))))


cdef struct Terms:
    int kernel
    # Per row, in: its margins, label and weight.
    const double* margins
    const int32_t* labels
    const double* weights
    # Per row, out, weighted: the loss's slopes and a bound on its curvature.
    double* slopes
    double* bounds


cdef vectorised two_class_terms(Terms t, Py_ssize_t size, double* loss) noexcept nogil:
    cdef Py_ssize_t i
    cdef double sign, right, tail, large, error, rest, term, total = 0
    for i in range(size):
        t.bounds[i] = -fabs(t.margins[i])
    exponentiate(t.bounds, size)
    for i in range(size):
        sign, tail = 2 * t.labels[i] - 1, t.bounds[i]
        right = 0.5 + copysign(0.5, sign * t.margins[i])  # 1 or 0, with no branch.
        large = 1 / (1 + tail)
        error = large * max(1 - right, tail)
        rest = large * max(right, tail)
        term = t.weights[i] * error * error
        total += term
        t.slopes[i] = -2 * sign * term * rest
        t.bounds[i] = 2 * term * rest * max(fabs(2 - 3 * error), rest)
    loss[0] += total


cdef vectorised many_class_terms(
    Terms t, Py_ssize_t size, Py_ssize_t width, double* loss
) noexcept nogil:
    cdef Py_ssize_t i, k, label
    cdef double top, own, others, squares, scale, miss, mean, p, slope, bound
    cdef double total = 0
    cdef double* row
    for i in range(size):
        top = t.margins[i * width]
        for k in range(1, width):
            top = max(top, t.margins[i * width + k])
        for k in range(width):
            t.slopes[i * width + k] = t.margins[i * width + k] - top
    exponentiate(t.slopes, size * width)
    for i in range(size):
        # The row's own class is set aside, so that 1 − p keeps its digits.
        row, label = t.slopes + i * width, t.labels[i]
        own, others, squares, bound = row[label], 0, 0, 0
        row[label] = 0
        for k in range(width):
            others += row[k]
            squares += row[k] * row[k]
        scale = 1 / (own + others)
        own, miss, squares = own * scale, others * scale, squares * scale * scale
        total += 0.5 * t.weights[i] * (squares + miss * miss)
        mean = squares - own * miss
        for k in range(width):
            p = row[k] * scale
            slope = p * (p - mean)
            bound += max(fabs(slope + p * p), p * p) * (1 - 2 * p + squares + own * own)
            row[k] = t.weights[i] * slope
        slope = -own * (miss + mean)
        row[label] = t.weights[i] * slope
        bound += max(fabs(slope + own * own), own * own) * (squares + miss * miss)
        t.bounds[i] = t.weights[i] * fabs(bound)
    loss[0] += total


cdef void log_terms(
    Terms t, Py_ssize_t size, Py_ssize_t width, double* loss
) noexcept nogil:
    cdef Py_ssize_t i, k, top
    cdef double sign, tail, rest, squares, own
    cdef const double* z
    cdef double* row
    for i in range(size):
        z, row = t.margins + i * width, t.slopes + i * width
        if width == 1:
            sign, tail = 2 * t.labels[i] - 1, exp(max(-fabs(z[0]), -200.0))
            loss[0] += t.weights[i] * (log1p(tail) + max(-sign * z[0], 0.0))
            row[0] = -sign * t.weights[i] * (tail if sign * z[0] > 0 else 1) / (1 + tail)
            t.bounds[i] = t.weights[i] * tail / (1 + tail) / (1 + tail)
            continue
        top, rest, squares = 0, 0, 0
        for k in range(width):
            top = k if z[k] > z[top] else top
        for k in range(width):
            row[k] = exp(max(z[k] - z[top], -200.0))
            rest += row[k] if k != top else 0
        loss[0] += t.weights[i] * (log1p(rest) + (z[top] - z[t.labels[i]]))
        own = 0
        for k in range(width):
            row[k] /= 1 + rest
            squares += row[k] * row[k]
            own -= row[k] if k != t.labels[i] else 0
        row[t.labels[i]] = own
        for k in range(width):
            row[k] *= t.weights[i]
        t.bounds[i] = t.weights[i] * fabs(1 - squares)


cdef void loss_terms(
    Terms t, Py_ssize_t size, Py_ssize_t width, double* loss
) noexcept nogil:
    if t.kernel == 1:
        log_terms(t, size, width, loss)
    elif width == 1:
        two_class_terms(t, size, loss)
    else:
        many_class_terms(t, size, width, loss)


cdef vectorised apply_curvature(
    double* changes, const double* diagonal, const double* probabilities,
    Py_ssize_t size, Py_ssize_t width,
) noexcept nogil:
    """Multiply each row's change of margins by that row's Hessian, in place."""
    cdef Py_ssize_t i, k
    cdef double mean, total
    if width == 1:
        for i in range(size):
            changes[i] *= diagonal[i]
        return
    for i in range(size):
        mean, total = 0, 0
        for k in range(i * width, (i + 1) * width):
            mean += probabilities[k] * changes[k]
        for k in range(i * width, (i + 1) * width):
            changes[k] = diagonal[k] * (changes[k] - mean)
            total += changes[k]
        for k in range(i * width, (i + 1) * width):
            changes[k] -= probabilities[k] * total
