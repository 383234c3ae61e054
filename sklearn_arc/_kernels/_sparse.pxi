# Products with CSR rows, read in place. Coefficients and sums have a row a column.

cdef scalar sparse_vector_product(
    Walk* w, const real* values, const index* columns, bint transposed,
    const double* vector, double* out, bint squared,
) noexcept nogil:
    cdef Py_ssize_t i, at, row
    cdef const int64_t* starts = w.x.indptr
    cdef double total
    if w.x.n_features > 1 << 17:  # The vector outgrows the near caches: ask ahead.
        for i in range(w.size):
            row = row_at(w, i)
            for at in range(starts[row], starts[row + 1]):
                prefetch((<const double*>out if transposed else vector) + columns[at])
    for i in range(w.size):
        row = row_at(w, i)
        if transposed:
            total = vector[i]
            for at in range(starts[row], starts[row + 1]):
                out[columns[at]] += entry(values[at], squared) * total
        else:
            total = 0
            for at in range(starts[row], starts[row + 1]):
                total += entry(values[at], squared) * vector[columns[at]]
            out[i] += total


cdef vectorised sparse_project(Walk* w, const real* coef, real* out) noexcept nogil:
    cdef Py_ssize_t i, at, k, row, n = w.ldc, last = w.x.indptr[w.x.n_rows] - 1
    cdef real value
    cdef const real* source
    cdef real* sums = <real*>w.spare
    for i in range(w.size):
        row = row_at(w, i)
        memcpy(sums, coef + w.x.n_features * n, n * sizeof(real))
        for at in range(w.x.indptr[row], w.x.indptr[row + 1]):
            # Columns come in no useful order.
            prefetch_range(coef + n * column_at(w.x, min(at + 8, last)), n * sizeof(real))
            value, source = <real>value_at(w.x, at), coef + n * column_at(w.x, at)
            add_multiple(sums, value, source, n)
        for k in range(w.width):
            out[k * w.ldt + i] = sums[k]


cdef vectorised sparse_accumulate(
    Walk* w, const real* factors, real* out, bint squared
) noexcept nogil:
    cdef Py_ssize_t i, at, k, row, n = w.ldc, last = w.x.indptr[w.x.n_rows] - 1
    cdef real value
    cdef real* own = <real*>w.spare
    memset(own, 0, n * sizeof(real))
    for i in range(w.size):
        row = row_at(w, i)
        for k in range(w.width):
            own[k] = factors[k * w.ldt + i]
        add_multiple(out + w.x.n_features * n, <real>1, own, n)
        for at in range(w.x.indptr[row], w.x.indptr[row + 1]):
            prefetch_range(out + n * column_at(w.x, min(at + 8, last)), n * sizeof(real))
            value = <real>entry(value_at(w.x, at), squared)
            add_multiple(out + n * column_at(w.x, at), value, own, n)


cdef scalar add_half_outer_product(
    View x, Py_ssize_t row, double weight, double* half
) noexcept nogil:
    """Add a matrix that, plus its transpose, is the sparse row's outer product."""
    cdef Py_ssize_t a, b, first = x.indptr[row], d = x.n_features
    cdef double scaled
    cdef double* target
    for a in range(first, x.indptr[row + 1]):
        scaled, target = weight * value_at(x, a), half + column_at(x, a) * (d + 1)
        for b in range(first, a):
            target[column_at(x, b)] += scaled * value_at(x, b)
        target[column_at(x, a)] += 0.5 * scaled * value_at(x, a)
        target[d] += scaled
    half[d * (d + 2)] += 0.5 * weight
