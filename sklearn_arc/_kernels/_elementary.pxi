# exp and log1p on arrays, in loops with no branch, so that they vectorise.

cdef vectorised exponentiate(real* values, Py_ssize_t size) noexcept nogil:
    """Replace each x ≤ 0 by exp(x), but by nothing so small that it turns subnormal."""
    cdef Py_ssize_t at
    cdef int32_t k
    cdef int64_t bits
    cdef real r, power, least = -34 if real is float else -200
    for at in range(size):
        values[at] = least if values[at] < least else values[at]
    for at in range(size):
        k = <int32_t>(values[at] * <real>1.4426950408889634 - <real>0.5)
        r = values[at] - k * <real>0.6931471805599453
        if real is float:
            k = (k + 127) << 23
            memcpy(&power, &k, 4)
            values[at] = power * (<real>1 + r * (<real>1 + r * (<real>0.5 + r * (
                <real>(1. / 6) + r * (<real>(1. / 24) + r * (<real>(1. / 120) + r * (
                    <real>(1. / 720) + r * <real>(1. / 5040)
                )))
            ))))
        else:
            bits = (<int64_t>(k + 1023)) << 52
            memcpy(&power, &bits, 8)
            values[at] = power * (1 + r * (1 + r * (1. / 2 + r * (1. / 6 + r * (
                1. / 24 + r * (1. / 120 + r * (1. / 720 + r * (1. / 5040 + r * (
                    1. / 40320 + r * (1. / 362880 + r * (1. / 3628800 + r * (
                        1. / 39916800 + r * (1. / 479001600)
                    )))
                ))))
            )))))


cdef vectorised add_log1p(
    const real* values, const double* weights, Py_ssize_t size, double* out
) noexcept nogil:
    """Add Σ weight · log(1 + x), for x ≥ 0."""
    cdef Py_ssize_t at
    cdef int32_t k, bits
    cdef float rough, power
    cdef double s, t, total = 0
    for at in range(size):
        # With 1 + x = 2ᵏ m and m near 1, log m = 2 atanh(s) for s = (m − 1)/(m + 1).
        rough = (<float>values[at] + <float>1) * <float>1.4142135
        memcpy(&bits, &rough, 4)
        k, bits = (bits >> 23) - 127, bits & 0x7F800000
        memcpy(&power, &bits, 4)
        s = (values[at] - <double>(power - <float>1)) / (values[at] + <double>(power + <float>1))
        t = s * s
        total += weights[at] * (k * 0.6931471805599453 + s * (2 + t * (2. / 3 + t * (
            2. / 5 + t * (2. / 7 + t * (2. / 9 + t * (2. / 11 + t * (2. / 13 + t * (
                2. / 15 + t * (2. / 17 + t * (2. / 19))
            )))))
        ))))
    out[0] += total
