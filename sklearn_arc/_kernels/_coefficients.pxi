# Operations on arrays that are shaped like the coefficients, in one pass each.
# Their twins in coefficient_twins.py say what they compute.

def penalised(sums, coef, l2, scale=None):
    cdef Py_ssize_t[2] shape
    cdef const double* values = doubles_of(coef, shape)
    cdef const double* slopes = doubles_of(sums)
    cdef const double* strengths = doubles_of(l2)
    cdef const double* factors = doubles_of(scale)
    cdef Py_ssize_t j, k, size = shape[0], n = shape[1]
    result = empty((size, n))
    cdef double* out = doubles_of(result)
    cdef double total = 0, slope, factor
    with nogil:
        for j in range(size if n == 1 else 0):  # A loop of its own, which vectorises.
            slope = strengths[j] * values[j]
            total += slope * values[j]
            out[j] = (slopes[j] + slope) * (factors[j] if factors else 1)
        for j in range(size if n > 1 else 0):
            factor = factors[j] if factors else 1
            for k in range(j * n, j * n + n):
                slope = strengths[j] * values[k]
                total += slope * values[k]
                out[k] = (slopes[k] + slope) * factor
    return 0.5 * total, result


def subtract_means(double[:, ::1] table):
    cdef Py_ssize_t j, k, n = table.shape[1]
    cdef double mean
    with nogil:
        for j in range(table.shape[0]):
            mean = 0
            for k in range(n):
                mean += table[j, k]
            mean /= n
            for k in range(n):
                table[j, k] -= mean


def quadratic_gain(
    const double[:, ::1] gradient, const double[::1] noise, const double[::1] curvature
):
    cdef Py_ssize_t j, k
    cdef double total = 0, size
    with nogil:
        for j in range(gradient.shape[0]):
            for k in range(gradient.shape[1]):
                size = fabs(gradient[j, k]) - noise[j]
                size = 0 if size < 0 else size  # NaN must stay NaN.
                total += size * (size / curvature[j])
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
                total += means[j] * out[j]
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


def join_class_pairs(const double[:, :, ::1] grams, Py_ssize_t n):
    cdef Py_ssize_t i, j, a, b, pair, size = grams.shape[1], ld = size * n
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
                        block, value = out + (i * ld + j) * n, grams[pair, i, j]
                        block[a * ld + b] = block[b * ld + a] = -value
                        block[a * ld + a] += value
                        block[b * ld + b] += value
                    pair += 1
    return result
