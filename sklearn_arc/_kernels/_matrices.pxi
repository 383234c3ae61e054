# Operations on matrices with a row and a column for each unknown. On the small ones of
# most fits, calling NumPy and LAPACK for each part would take longer than the arithmetic.
# Their twins in matrix_twins.py say what they compute.

cdef double DEPENDENT = matrix_twins.DEPENDENT
cdef double DEPENDENT_FLOOR = matrix_twins.DEPENDENT_FLOOR
cdef Py_ssize_t PANEL = max(4, LANES)  # The rows that a factorisation updates at once.
cdef Py_ssize_t MOST_WHITENED = 300  # On larger matrices, LAPACK is faster.


cdef object room_to_factor(Py_ssize_t size, Py_ssize_t ld):
    """Return zeros for ``size`` lines of this length, and for what ``factor`` needs."""
    return bytearray((ld + PANEL) * size * sizeof(double) + 64)


cdef vectorised factor(double* a, Py_ssize_t size, Py_ssize_t ld, bint* failed) noexcept nogil:
    """Turn the upper triangle of A into U, where A = UᵀU, by blocked Cholesky.

    Any further columns B of these lines become U⁻ᵀB.
    """
    cdef Py_ssize_t i, j, k, first = 0, rows
    cdef double* negated = a + size * ld
    cdef double* line
    cdef double root
    failed[0] = True
    while first < size:
        rows = min(PANEL, size - first)
        for k in range(first):
            for i in range(rows):
                negated[k * rows + i] = -a[k * ld + first + i]
        combine(a + first * (ld + 1), ld, rows, negated, 1, rows, a + first, ld, first, ld - first, False)
        for i in range(first, first + rows):
            line = a + i * ld
            for k in range(first, i):
                add_multiple(-a[k * ld + i], a + k * ld + first, line + first, ld - first)
            if not line[i] > 0:
                return
            root = 1 / sqrt(line[i])
            for j in range(first, ld):
                line[j] = line[j] * root if j >= i else 0
        first += rows
    failed[0] = False


cdef vectorised scale_line(
    const double* source, double factor, const double* scale, Py_ssize_t size, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):  # Two scales may be so large that their product overflows.
        out[j] = (source[j] * scale[j]) * factor


cdef void repeat(const double* values, Py_ssize_t size, Py_ssize_t n, double* out) noexcept nogil:
    cdef Py_ssize_t j, k
    for j in range(size):
        for k in range(n):
            out[j * n + k] = values[j]


def scale_symmetric(matrix, scale, diagonal):
    cdef Py_ssize_t[2] shape, columns
    cdef double* values = doubles_of(matrix, shape)
    cdef const double* by_column = doubles_of(scale, columns)
    cdef const double* added = doubles_of(diagonal)
    cdef Py_ssize_t i, size = shape[0], n = size // columns[0]
    room = empty(size)
    cdef double* factors = doubles_of(room)
    with nogil:
        repeat(by_column, columns[0], n, factors)
        for i in range(size):
            scale_line(values + i * size, factors[i], factors, size, values + i * size)
            values[i * size + i] += added[i // n]


cdef bint factor_with_identity(
    const double* matrix, Py_ssize_t size, Py_ssize_t ld, double* a
) noexcept nogil:
    """Set the lines to U and U⁻ᵀ, side by side, and say whether that was possible."""
    cdef Py_ssize_t i
    cdef bint failed
    memset(a, 0, size * ld * sizeof(double))
    for i in range(size):
        memcpy(a + i * (ld + 1), matrix + i * (size + 1), (size - i) * sizeof(double))
        a[i * ld + size + i] = 1
    factor(a, size, ld, &failed)
    return not failed


def whiten(moments, mean_squares, scale):
    if len(moments) > MOST_WHITENED:
        return matrix_twins.whiten(moments, mean_squares, scale)
    cdef Py_ssize_t[2] shape
    cdef const double* sums = doubles_of(moments, shape)
    cdef const double* squares = doubles_of(mean_squares)
    cdef const double* factors = doubles_of(scale)
    cdef Py_ssize_t i, j, size = shape[0], ld = padded(2 * size, 8)
    metric, upper, inverse = empty((size, size)), empty((size, size)), empty((size, size))
    cdef double* m = doubles_of(metric)
    cdef double* u = doubles_of(upper)
    cdef double* v = doubles_of(inverse)
    room = room_to_factor(size, ld)
    cdef double* a = <double*>aligned(PyByteArray_AS_STRING(room))
    cdef double own, jitter = DEPENDENT * max(1, size / 10.0) / 1000
    cdef bint is_factored = False, is_floored = False
    with nogil:
        for i in range(size):
            scale_line(sums + i * size, factors[i], factors, size, m + i * size)
            own = sums[i * size + i]
            own = 0 if own < 0.5 * squares[i] else (own - squares[i]) * factors[i]
            m[i * size + i] = 1 + own * factors[i]
        while jitter <= 1 and not is_factored:
            jitter *= 10
            for i in range(size):
                m[i * size + i] += jitter
            is_factored = factor_with_identity(m, size, ld, a)
        for i in range(size * is_factored):
            if a[i * ld + i] < 10 * sqrt(jitter):
                m[i * size + i] += DEPENDENT_FLOOR
                is_floored = True
        if is_floored:
            is_factored = factor_with_identity(m, size, ld, a)
        for i in range(size):
            memcpy(u + i * size, a + i * ld, size * sizeof(double))
            for j in range(size):
                v[j * size + i] = a[i * ld + size + j]
    return (metric, upper, inverse, is_floored) if is_factored else None


def solve_shifted(hessian, l2, scale, metric, upper, gradient, double shift):
    cdef Py_ssize_t[2] shape
    cdef const double* by_column = doubles_of(scale, shape)
    cdef const double* h = doubles_of(hessian)
    cdef const double* strengths = doubles_of(l2)
    cdef const double* m = doubles_of(metric)
    cdef const double* u = doubles_of(upper)
    cdef const double* g = doubles_of(gradient)
    cdef Py_ssize_t i, j, d = shape[0], size = len(gradient), n = size // d
    cdef Py_ssize_t ld = padded(size + 1, 8)
    room, step = room_to_factor(size, ld + 2), empty(size)  # With two spare vectors.
    cdef double* a = <double*>aligned(PyByteArray_AS_STRING(room))
    cdef double* factors = a + (ld + PANEL) * size
    cdef double* z = factors + size
    cdef double* s = doubles_of(step)
    cdef double* line
    cdef double total, squared = 0, descent = 0, slope = 0
    cdef bint failed
    with nogil:
        repeat(by_column, d, n, factors)
        times_upper(u, d, True, n, g, z)
        for i in range(size):
            line = a + i * ld
            scale_line(h + i * size + i, factors[i], factors + i, size - i, line + i)
            line[i] += strengths[i // n] * factors[i] * factors[i] + (0 if m else shift)
            for j in range(d - i // n if m else 0):
                line[i + j * n] += shift * m[i // n * (d + 1) + j]
            line[size] = -z[i]
        factor(a, size, ld, &failed)
        if not failed:
            # The right side was a last column, so only back substitution is left.
            for i in range(size - 1, -1, -1):
                total, line = 0, a + i * ld
                add_dot(line + i + 1, z + i + 1, size - i - 1, &total)
                z[i] = (line[size] - total) / line[i]
            times_upper(u, d, False, n, z, s)
            # One forward substitution with the step gives s·(B + μI)⁻¹s.
            times_upper(u, d, True, n, s, z)
            for i in range(size):
                line = a + i * ld
                z[i] /= line[i]
                add_multiple(-z[i], line + i + 1, z + i + 1, size - i - 1)
            add_dot(s, s, size, &squared)
            add_dot(s, g, size, &descent)
            add_dot(z, z, size, &slope)
    return None if failed else (step, sqrt(squared), -descent, slope)


cdef vectorised fill_pair_entries(
    const real* q, const real* p, Py_ssize_t n, Py_ssize_t size, Py_ssize_t start,
    Py_ssize_t stop, real* totals, real* out,
) noexcept nogil:
    cdef Py_ssize_t i, j, k, pair = 0
    memset(totals, 0, size * sizeof(real))
    for k in range(n):
        for i in range(size):
            totals[i] += q[k * size + i]
    for j from 0 <= j < n * size by size:
        for k from j + size <= k < n * size by size:
            if start <= pair < stop:
                for i in range(size):
                    out[i] = p[j + i] * q[k + i] + (q[j + i] - totals[i] * p[j + i]) * p[k + i]
                out += size
            pair += 1


def class_pair_entries(q, p, Py_ssize_t start, Py_ssize_t stop):
    cdef Py_ssize_t[2] shape
    cdef bint single = q.itemsize == 4
    cdef const void* diagonals = items_of(q, 4 if single else 8, shape)
    cdef const void* shares = items_of(p, 4 if single else 8)
    entries, room = empty((stop - start, shape[1]), q.dtype), empty(shape[1])
    cdef void* out = address_of(entries)
    cdef void* totals = address_of(room)
    with nogil:
        if single:
            fill_pair_entries(<const float*>diagonals, <const float*>shares, shape[0], shape[1], start, stop, <float*>totals, <float*>out)
        else:
            fill_pair_entries(<const double*>diagonals, <const double*>shares, shape[0], shape[1], start, stop, <double*>totals, <double*>out)
    return entries


def join_class_pairs(all_grams, Py_ssize_t n):
    cdef Py_ssize_t[2] shape
    cdef const double* grams = doubles_of(all_grams, shape)
    cdef Py_ssize_t i, j, a, b, pair, size = shape[1], ld = size * n
    result = np.zeros((ld, ld))
    cdef double* out = <double*>address_of(result)
    cdef double* block
    cdef double value
    with nogil:
        for i in range(size):
            pair = 0
            for a in range(n):
                for b in range(a + 1, n):
                    for j in range(size):
                        block, value = out + (i * ld + j) * n, grams[(pair * size + i) * size + j]
                        block[a * ld + b] = block[b * ld + a] = -value
                        block[a * ld + a] += value
                        block[b * ld + b] += value
                    pair += 1
    return result
