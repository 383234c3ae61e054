# Splits rows into their full columns and the other columns' unusual values.

cdef inline Py_ssize_t find_unusual(
    const real* x, const real* usual, Py_ssize_t step, Py_ssize_t size,
    const uint64_t* wanted, int32_t* found,
) noexcept nogil:
    if real is float:
        return find_unusual_float(x, usual, step, size, wanted, found)
    else:
        return find_unusual_double(x, usual, step, size, wanted, found)


cdef object separate_by_row(
    const real* X, Py_ssize_t n, Py_ssize_t d, const real* usual, const int32_t* places,
    const int64_t* full, Py_ssize_t n_full, real* dense, int32_t* counts,
):
    cdef int32_t[::1] found = np.empty(n * d + 1, np.int32)
    cdef uint64_t[::1] is_sparse = np.zeros(d // 64 + 1, np.uint64)
    cdef Py_ssize_t i, j, k, at = 0
    with nogil:
        for j in range(d):
            is_sparse[j // 64] |= <uint64_t>(places[j] < 0) << j % 64
        for i in range(n):
            counts[i] = find_unusual(X + i * d, usual, 1, d, &is_sparse[0], &found[at])
            at += counts[i]
            for k in range(n_full):
                dense[i * n_full + k] = X[i * d + full[k]]
    values = np.empty(at)
    cdef double* out = <double*>address_of(values)
    with nogil:
        at = 0
        for i in range(n):
            for k in range(at, at + counts[i]):
                out[k] = <double>X[i * d + found[k]] - usual[found[k]]
            at += counts[i]
    return found.base[:at].copy(), values


cdef object separate_by_column(
    const real* X, Py_ssize_t n, Py_ssize_t d, Py_ssize_t ld, const real* usual,
    const int32_t* places, Py_ssize_t n_full, real* dense, int32_t* counts,
):
    """List each column's unusual rows, then order them by row with a counting sort."""
    cdef int32_t[::1] found = np.empty(n * d + 1, np.int32)
    cdef int64_t[::1] ends = np.zeros(d + 1, np.int64), following = np.zeros(n + 1, np.int64)
    cdef Py_ssize_t i, j, k, at = 0
    cdef real[16] repeated
    with nogil:
        for j in range(d):
            if places[j] < 0:
                for k in range(16):
                    repeated[k] = usual[j]
                at += find_unusual(X + j * ld, &repeated[0], 0, n, NULL, &found[at])
            else:
                for i in range(n):
                    dense[i * n_full + places[j]] = X[j * ld + i]
            ends[j + 1] = at
        for k in range(at):
            counts[found[k]] += 1
        for i in range(n):
            following[i + 1] = following[i] + counts[i]
    columns, values = np.empty(at, np.int32), np.empty(at)
    cdef int32_t* indices = <int32_t*>address_of(columns)
    cdef double* out = <double*>address_of(values)
    with nogil:
        for j in range(d):
            for k in range(ends[j], ends[j + 1]):
                i = found[k]
                indices[following[i]], out[following[i]] = j, <double>X[j * ld + i] - usual[j]
                following[i] += 1
    return columns, values


cdef object separate_sparse(
    View x, Py_ssize_t start, Py_ssize_t n, const int32_t* places, Py_ssize_t n_full,
    real* dense, int32_t* counts,
):
    cdef Py_ssize_t i, j, k, first, at = 0, most = x.indptr[start + n] - x.indptr[start]
    columns, values = np.empty(most, np.int32), np.empty(most)
    cdef int32_t* indices = <int32_t*>address_of(columns)
    cdef double* out = <double*>address_of(values)
    with nogil:
        memset(dense, 0, n * n_full * sizeof(real))
        for i in range(n):
            first = at
            for k in range(x.indptr[start + i], x.indptr[start + i + 1]):
                j = column_at(x, k)
                if places[j] < 0:
                    indices[at], out[at] = j, value_at(x, k)
                    at += 1
                else:
                    dense[i * n_full + places[j]] = <real>value_at(x, k)
            counts[i] = at - first
    return columns[:at], values[:at]


cdef object separate_rows(
    View x, Py_ssize_t start, Py_ssize_t stop, const real* usual, const int64_t[::1] full,
    real* dense,
):
    cdef Py_ssize_t k, n = stop - start, d = x.n_features, n_full = full.shape[0]
    cdef const real* X = <const real*>x.values
    cdef int32_t[::1] counts = np.zeros(n, np.int32)
    cdef int32_t[::1] places = np.full(d, -1, np.int32)  # Among the full columns.
    for k in range(n_full):
        places[full[k]] = k
    if x.indptr:
        found = separate_sparse(x, start, n, &places[0], n_full, dense, &counts[0])
    elif x.layout == ROW_MAJOR:
        found = separate_by_row(
            X + start * d, n, d, usual, &places[0], &full[0], n_full, dense, &counts[0]
        )
    else:
        found = separate_by_column(
            X + start, n, d, x.n_rows, usual, &places[0], n_full, dense, &counts[0]
        )
    return counts.base, *found
