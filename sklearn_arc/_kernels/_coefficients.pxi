# Operations on arrays that are shaped like the coefficients, in one pass each.
# Their twins in coefficient_twins.py say what they compute.

cdef vectorised times_upper(
    const double* upper, Py_ssize_t size, bint transposed, Py_ssize_t n, const double* x,
    double* out,
) noexcept nogil:
    """Multiply each of n margins' coefficients by a triangle, or by I if it is NULL."""
    cdef Py_ssize_t i, j, k
    cdef double entry
    cdef const double* source
    cdef double* target
    if upper == NULL:
        memcpy(out, x, size * n * sizeof(double))
        return
    memset(out, 0, size * n * sizeof(double))
    if n > 1 and dgemm != NULL and <double>size * size * n >= LEAST_GEMM_WORK / 8:
        add_product(out, n, size, n, size, upper, size, transposed, x, n, False)
        return
    for i in range(size):
        if n == 1 and transposed:
            add_multiple(x[i], upper + i * size + i, out + i, size - i)
        elif n == 1:
            add_dot(upper + i * size + i, x + i, size - i, out + i)
        for j in range(i, size if n > 1 else 0):
            entry = upper[i * size + j]
            source, target = x + (i if transposed else j) * n, out + (j if transposed else i) * n
            for k in range(n):
                target[k] += entry * source[k]


cdef vectorised scale_rows(
    const double* source, const double* factors, Py_ssize_t size, Py_ssize_t n, double* out
) noexcept nogil:
    cdef Py_ssize_t j, k
    for j in range(size if n == 1 else 0):  # A loop of its own, which vectorises.
        out[j] = source[j] * factors[j]
    for j in range(size if n > 1 else 0):
        for k in range(j * n, j * n + n):
            out[k] = source[k] * factors[j]


def to_coef(x, scale, whitener):
    cdef Py_ssize_t size = len(scale), n = len(x) // size
    cdef const double* source = doubles_of(x)
    cdef const double* factors = doubles_of(scale)
    cdef const double* triangle = doubles_of(whitener)
    coef = empty((size, n))
    cdef double* out = doubles_of(coef)
    with nogil:
        if triangle:
            times_upper(triangle, size, False, n, source, out)
            source = out
        scale_rows(source, factors, size, n, out)
    return coef


def from_coef(coef, scale, upper):
    cdef Py_ssize_t[2] shape
    cdef const double* source = doubles_of(coef, shape)
    cdef const double* factors = doubles_of(scale)
    cdef Py_ssize_t j, k, size = shape[0], n = shape[1]
    scaled = empty(size * n)
    cdef double* out = doubles_of(scaled)
    for j in range(size):
        for k in range(j * n, j * n + n):
            out[k] = source[k] / factors[j] if factors[j] > 0 else 0
    return with_triangle(upper, False, scaled, out, size, n)


def pull_back(sums, coef, l2, scale, whitener):
    cdef Py_ssize_t[2] shape
    cdef const double* values = doubles_of(coef, shape)
    cdef const double* slopes = doubles_of(sums)
    cdef const double* strengths = doubles_of(l2)
    cdef const double* factors = doubles_of(scale)
    cdef Py_ssize_t j, k, size = shape[0], n = shape[1]
    scaled = empty(size * n)
    cdef double* out = doubles_of(scaled)
    cdef double total = 0
    with nogil:
        scale_rows(values, strengths, size, n, out)
        add_dot(out, values, size * n, &total)
        for j in range(size if n == 1 else 0):
            out[j] = (out[j] + slopes[j]) * factors[j]
        for j in range(size if n > 1 else 0):
            for k in range(j * n, j * n + n):
                out[k] = (out[k] + slopes[k]) * factors[j]
    return 0.5 * total, with_triangle(whitener, True, scaled, out, size, n)


cdef object with_triangle(
    upper, bint transposed, vector, const double* values, Py_ssize_t size, Py_ssize_t n
):
    """Return ``times_upper`` of a flat vector, which has these values."""
    if upper is None:
        return vector
    product = empty(size * n)
    cdef const double* triangle = doubles_of(upper)
    cdef double* out = doubles_of(product)
    with nogil:
        times_upper(triangle, size, transposed, n, values, out)
    return product


def subtract_means(table):
    cdef Py_ssize_t[2] shape
    cdef double* values = doubles_of(table, shape)
    cdef Py_ssize_t j, k, n = shape[1]
    cdef double mean
    with nogil:
        for j in range(shape[0]):
            mean = 0
            add_values(values + j * n, n, &mean)
            mean /= n
            for k in range(j * n, j * n + n):
                values[k] -= mean


def means_and_variances(sums, pivot):
    cdef Py_ssize_t[2] shape
    cdef const double* centre = doubles_of(pivot, shape)
    cdef const double* shifts = doubles_of(sums)
    cdef const double* squares = shifts + shape[0] + 1
    means, variances = empty(shape[0]), empty(shape[0])
    cdef double* mean = doubles_of(means)
    cdef double* variance = doubles_of(variances)
    cdef Py_ssize_t j
    for j in range(shape[0]):
        if not (squares[j] < 1e290 and fabs(centre[j]) < 1e145):
            return j
        mean[j] = centre[j] + shifts[j]
        variance[j] = larger(squares[j] - shifts[j] * shifts[j], <double>0)
    return means, variances


def quadratic_gain(gradient, noise, curvature):
    cdef Py_ssize_t[2] shape
    cdef const double* slopes = doubles_of(gradient)
    cdef const double* errors = doubles_of(noise, shape)
    cdef const double* strengths = doubles_of(curvature)
    cdef Py_ssize_t j, k, n = len(gradient) // shape[0]
    cdef double total = 0, size
    with nogil:
        for j in range(shape[0]):
            for k in range(j * n, j * n + n):
                size = fabs(slopes[k]) - errors[j]
                size = 0 if size < 0 else size  # NaN must stay NaN.
                total += size * (size / strengths[j])
    return 0.5 * total


def factor_diagonal(
    double[:, :, ::1] moments, const double[::1] scale, const double[::1] l2, double shift
):
    cdef Py_ssize_t j, k, last = moments.shape[1] - 1, n = moments.shape[2]
    cdef double* means = &moments[0, 0, 0]
    cdef double* squares = &moments[1, 0, 0]
    cdef double* inverse_totals = squares + last * n
    cdef double largest = 0, least, mean, square
    with nogil:
        for j in range(last + 1):
            for k in range(n):
                square = squares[j * n + k] = squares[j * n + k] * (scale[j] * scale[j])
                largest = square if square > largest else largest
        least = shift + 1e-12 * largest + 1e-300
        for k in range(n):
            means[last * n + k], inverse_totals[k] = 0, 1 / (inverse_totals[k] + least)
        for j in range(last):
            for k in range(n):
                mean = means[j * n + k] * (scale[j] * scale[last])
                means[j * n + k] = mean * inverse_totals[k]
                square = fabs(squares[j * n + k] - mean * means[j * n + k])
                squares[j * n + k] = 1 / (square + (l2[j] + least))


def solve_diagonal(const double[:, :, ::1] factors, const double[:, ::1] right):
    cdef Py_ssize_t j, k, last = right.shape[0] - 1, n = right.shape[1]
    result = np.empty((last + 1, n))
    cdef double* out = <double*>address_of(result)
    cdef const double* means = &factors[0, 0, 0]
    cdef const double* inverses = &factors[1, 0, 0]
    cdef const double* source = &right[0, 0]
    cdef double total = 0, own = source[last * n]
    with nogil:
        for k in range(n):
            out[last * n + k] = source[last * n + k] * inverses[last * n + k]
        if n == 1:
            for j in range(last):
                out[j] = (source[j] - means[j] * own) * inverses[j]
            add_dot(means, out, last, &total)
            out[last] -= total
        for j in range(last if n > 1 else 0):
            for k in range(j * n, j * n + n):
                out[k] = (source[k] - means[k] * source[k + (last - j) * n]) * inverses[k]
                out[k + (last - j) * n] -= means[k] * out[k]
    return result


cdef vectorised solve_block(const double* factor, double* x, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double total
    for i in range(size):
        total = 0
        add_dot(factor + i * size, x, i, &total)
        x[i] = (x[i] - total) / factor[i * size + i]
    for i in range(size - 1, -1, -1):
        x[i] = total = x[i] / factor[i * size + i]
        for j in range(i):
            x[j] -= factor[i * size + j] * total


def solve_blocks(const double[:, :, ::1] factors, right):
    cdef double[:, ::1] columns = np.array(right.T, order="C")
    cdef Py_ssize_t k
    with nogil:
        for k in range(factors.shape[0]):
            solve_block(&factors[k, 0, 0], &columns[k, 0], factors.shape[1])
    return np.ascontiguousarray(columns.base.T)
