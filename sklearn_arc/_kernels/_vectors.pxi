# Products of one vector with C-ordered rows, read in place. This is all that a
# two-class pass needs. Rows go four at a time, to share the vector's loads.

cdef inline double entry(double value, bint squared) noexcept nogil:
    return value * value if squared else value


cdef inline doubles entries_at(const real* row, doubles centre, bint squared) noexcept nogil:
    cdef doubles values = subtract(read(row), centre)
    return multiply(values, values) if squared else values


cdef inline void prefetch_range(const void* start, size_t length) noexcept nogil:
    """Called on a tile's last use, when memory is free to fetch the next tile."""
    cdef size_t line
    for line in range(length // 64 + 1):
        prefetch(<const char*>start + 64 * line)


cdef vectorised add_dot(
    const double* a, const double* b, Py_ssize_t size, double* out
) noexcept nogil:
    cdef Py_ssize_t j = 0
    cdef doubles even = splat(0), odd = even
    cdef double total
    while j + 2 * LANES <= size:
        even = fma(read(a + j), read(b + j), even)
        odd = fma(read(a + j + LANES), read(b + j + LANES), odd)
        j += 2 * LANES
    even = add(even, odd)
    total = lane_sum(even)
    while j < size:
        total, j = total + a[j] * b[j], j + 1
    out[0] += total


cdef vectorised add_multiple(
    double factor, const double* source, double* target, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        target[j] += factor * source[j]


cdef vectorised dense_dots(
    const real* rows, Py_ssize_t size, Py_ssize_t d, const double* centre,
    const double* vector, double* out, bint squared,
) noexcept nogil:
    cdef Py_ssize_t i, j, k, whole = d - d % LANES
    cdef const real* a
    cdef doubles c, v, v0, v1, v2, v3
    cdef double s0, s1, s2, s3
    for i in range(size // 4):
        a = rows + 4 * i * d
        v0 = v1 = v2 = v3 = splat(0)
        if squared:
            prefetch_range(a + size * d, 4 * d * sizeof(real))
        for j from 0 <= j < whole by LANES:
            c, v = read(centre + j), read(vector + j)
            v0 = fma(entries_at(a + j, c, squared), v, v0)
            v1 = fma(entries_at(a + d + j, c, squared), v, v1)
            v2 = fma(entries_at(a + 2 * d + j, c, squared), v, v2)
            v3 = fma(entries_at(a + 3 * d + j, c, squared), v, v3)
        s0, s1, s2, s3 = lane_sum(v0), lane_sum(v1), lane_sum(v2), lane_sum(v3)
        for k in range(d % LANES):
            j = whole + k
            s0 += entry(a[j] - centre[j], squared) * vector[j]
            s1 += entry(a[d + j] - centre[j], squared) * vector[j]
            s2 += entry(a[2 * d + j] - centre[j], squared) * vector[j]
            s3 += entry(a[3 * d + j] - centre[j], squared) * vector[j]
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
    cdef Py_ssize_t i, j, k, whole = d - d % LANES
    cdef const real* a
    cdef doubles c, total, v0, v1, v2, v3
    cdef double f0, f1, f2, f3
    for i in range(size // 4):
        a = rows + 4 * i * d
        f0, f1 = factors[4 * i], factors[4 * i + 1]
        f2, f3 = factors[4 * i + 2], factors[4 * i + 3]
        v0, v1, v2, v3 = splat(f0), splat(f1), splat(f2), splat(f3)
        if not squared:
            prefetch_range(a + size * d, 4 * d * sizeof(real))
        for j from 0 <= j < whole by LANES:
            c = read(centre + j)
            total = multiply(v0, entries_at(a + j, c, squared))
            total = fma(v1, entries_at(a + d + j, c, squared), total)
            total = fma(v2, entries_at(a + 2 * d + j, c, squared), total)
            total = fma(v3, entries_at(a + 3 * d + j, c, squared), total)
            write(out + j, add(load_doubles(out + j), total))
        for k in range(d % LANES):
            j = whole + k
            out[j] += (
                f0 * entry(a[j] - centre[j], squared)
                + f1 * entry(a[d + j] - centre[j], squared)
                + f2 * entry(a[2 * d + j] - centre[j], squared)
                + f3 * entry(a[3 * d + j] - centre[j], squared)
            )
    for i in range(size - size % 4, size):
        for j in range(d):
            out[j] += factors[i] * entry(rows[i * d + j] - centre[j], squared)
