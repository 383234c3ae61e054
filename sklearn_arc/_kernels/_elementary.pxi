# exp and log1p on a line of a tile, which is padded to a whole number of vectors.

cdef inline void exponentiate(real* values, Py_ssize_t size) noexcept nogil:
    if real is float:
        exponentiate_float(values, padded(size, 4))
    else:
        exponentiate_double(values, padded(size, 8))


cdef inline doubles vector_log1p(doubles x) noexcept nogil:
    """With 1 + x = 2ᵏ m and m near 1, log m = 2 atanh(s) for s = (m − 1)/(m + 1)."""
    cdef doubles one = splat(1), whole = splat(4503599627370496.0)  # 2⁵²
    cdef doubles exponent = shift_right(multiply(add(x, one), splat(1.4142135)))
    cdef doubles power = shift_left(exponent)
    cdef doubles k = subtract(bitwise_or(exponent, whole), add(whole, splat(1023)))
    cdef doubles s = divide(subtract(x, subtract(power, one)), add(x, add(power, one)))
    cdef doubles t = multiply(s, s), series = splat(2. / 19)
    series = fma(fma(fma(series, t, splat(2. / 17)), t, splat(2. / 15)), t, splat(2. / 13))
    series = fma(fma(fma(series, t, splat(2. / 11)), t, splat(2. / 9)), t, splat(2. / 7))
    series = fma(fma(fma(series, t, splat(2. / 5)), t, splat(2. / 3)), t, splat(2))
    return fma(k, splat(0.6931471805599453), multiply(s, series))


cdef vectorised add_log1p(
    const real* values, const double* weights, Py_ssize_t size, double* out
) noexcept nogil:
    """Add Σ weight · log(1 + x), for x ≥ 0."""
    cdef Py_ssize_t at = 0, i
    cdef doubles total = splat(0)
    cdef double[16] last  # The values, then the weights, that fill no whole vector.
    while at + LANES <= size:
        total = fma(read(weights + at), vector_log1p(read(values + at)), total)
        at += LANES
    if at < size:
        memset(last, 0, sizeof(last))
        for i in range(size - at):
            last[i], last[8 + i] = values[at + i], weights[at + i]
        total = fma(load_doubles(last + 8), vector_log1p(load_doubles(last)), total)
    out[0] += lane_sum(total)
