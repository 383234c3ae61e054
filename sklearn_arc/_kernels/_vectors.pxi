# Products of one vector with C-ordered rows, read in place. This is all that a
# two-class pass needs. Rows go four at a time, to share the vector's loads.

cdef inline double entry(double value, bint squared) noexcept nogil:
    return value * value if squared else value


cdef inline void prefetch_range(const void* start, size_t length) noexcept nogil:
    """Called on a tile's last use, when memory is free to fetch the next tile."""
    cdef size_t line
    for line in range(length // 64 + 1):
        prefetch(<const char*>start + 64 * line)


cdef vectorised dense_dots(
    const real* rows, Py_ssize_t size, Py_ssize_t d, const double* centre,
    const double* vector, double* out, bint squared,
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef const real* a
    cdef double s0, s1, s2, s3
    for i in range(size // 4):
        a, s0, s1, s2, s3 = rows + 4 * i * d, 0, 0, 0, 0
        if squared:
            prefetch_range(a + size * d, 4 * d * sizeof(real))
            for j in range(d):
                s0 += entry(a[j] - centre[j], True) * vector[j]
                s1 += entry(a[d + j] - centre[j], True) * vector[j]
                s2 += entry(a[2 * d + j] - centre[j], True) * vector[j]
                s3 += entry(a[3 * d + j] - centre[j], True) * vector[j]
        else:
            for j in range(d):
                s0 += (a[j] - centre[j]) * vector[j]
                s1 += (a[d + j] - centre[j]) * vector[j]
                s2 += (a[2 * d + j] - centre[j]) * vector[j]
                s3 += (a[3 * d + j] - centre[j]) * vector[j]
        out[4 * i] += s0
        out[4 * i + 1] += s1
        out[4 * i + 2] += s2
        out[4 * i + 3] += s3
    for i in range(size - size % 4, size):
        s0 = 0
        for j in range(d):
            s0 += entry(rows[i * d + j] - centre[j], squared) * vector[j]
        out[i] += s0


cdef vectorised dense_sums(
    const real* rows, Py_ssize_t size, Py_ssize_t d, const double* centre,
    const double* factors, double* out, bint squared,
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef const real* a
    cdef double f0, f1, f2, f3
    for i in range(size // 4):
        a = rows + 4 * i * d
        f0, f1 = factors[4 * i], factors[4 * i + 1]
        f2, f3 = factors[4 * i + 2], factors[4 * i + 3]
        if squared:
            for j in range(d):
                out[j] += (
                    f0 * entry(a[j] - centre[j], True)
                    + f1 * entry(a[d + j] - centre[j], True)
                    + f2 * entry(a[2 * d + j] - centre[j], True)
                    + f3 * entry(a[3 * d + j] - centre[j], True)
                )
            continue
        prefetch_range(a + size * d, 4 * d * sizeof(real))
        for j in range(d):
            out[j] += (
                f0 * (a[j] - centre[j])
                + f1 * (a[d + j] - centre[j])
                + f2 * (a[2 * d + j] - centre[j])
                + f3 * (a[3 * d + j] - centre[j])
            )
    for i in range(size - size % 4, size):
        for j in range(d):
            out[j] += factors[i] * entry(rows[i * d + j] - centre[j], squared)
