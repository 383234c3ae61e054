# Products with a few rows of X at a time, which stay in cache for the whole pass.

cdef enum Layout:
    ROW_MAJOR
    COLUMN_MAJOR
    CSR

cdef struct View:
    Layout layout
    bint single  # The values are float32.
    bint wide  # The CSR column indices are int64.
    Py_ssize_t n_rows
    Py_ssize_t n_features
    const void* values
    const void* indices
    const int64_t* indptr
    const double* centre

cdef struct Tile:
    Py_ssize_t start
    Py_ssize_t size
    double* dense  # Dense rows, centred, in float64 and in the order of X.


cdef inline double value_at(View x, Py_ssize_t at) noexcept nogil:
    return (<const float*>x.values)[at] if x.single else (<const double*>x.values)[at]


cdef inline Py_ssize_t column_at(View x, Py_ssize_t at) noexcept nogil:
    if x.wide:
        return (<const int64_t*>x.indices)[at]
    return (<const int32_t*>x.indices)[at]


cdef Py_ssize_t rows_in_tile(View x, Py_ssize_t width) noexcept nogil:
    if x.layout == CSR:
        return 128
    # Columns are read in long runs; rows fill the first-level cache or feed a GEMM.
    cdef Py_ssize_t d = max(1, x.n_features)
    cdef Py_ssize_t rows = 512 if x.layout == COLUMN_MAJOR else 2048 // d
    rows = max(rows, 16 if width == 1 else 32)
    return max(1, min(rows, (1 << 17) // d))


cdef vectorised load(View x, Tile tile) noexcept nogil:
    cdef Py_ssize_t i, j, at, d = x.n_features
    cdef double* out = tile.dense
    cdef double centre
    if x.layout == ROW_MAJOR:
        for i in range(tile.size):
            at = (tile.start + i) * d
            for j in range(d):
                out[i * d + j] = value_at(x, at + j) - x.centre[j]
    elif x.layout == COLUMN_MAJOR:
        for j in range(d):
            at, centre = j * x.n_rows + tile.start, x.centre[j]
            for i in range(tile.size):
                out[j * tile.size + i] = value_at(x, at + i) - centre


cdef vectorised square(View x, Tile tile) noexcept nogil:
    """Square a dense tile. Sparse values are squared as they are read."""
    cdef Py_ssize_t at
    if x.layout != CSR:
        for at in range(tile.size * x.n_features):
            tile.dense[at] *= tile.dense[at]


cdef void dense_product(
    View x, Tile tile, bint transposed, const double* right, int width, double* out
) noexcept nogil:
    """Add the tile, or its transpose, times ``right`` to ``out``. Both are row-major."""
    cdef int n_out = x.n_features if transposed else tile.size
    cdef int n_in = tile.size if transposed else x.n_features
    cdef int lead = x.n_features if x.layout == ROW_MAJOR else tile.size
    cdef int other = tile.size if x.layout == ROW_MAJOR else x.n_features
    cdef int unit = 1
    cdef double one = 1
    cdef bint flip = transposed == (x.layout == ROW_MAJOR)
    if x.n_features == 0:
        return
    if width == 1:
        dgemv(
            "N" if flip else "T", &lead, &other, &one, tile.dense, &lead,
            <double*>right, &unit, &one, out, &unit,
        )
    else:
        dgemm(
            "N", "T" if flip else "N", &width, &n_out, &n_in, &one,
            <double*>right, &width, tile.dense, &lead, &one, out, &width,
        )


cdef inline double sparse_dot(
    View x, Py_ssize_t row, const double* vector, bint squared
) noexcept nogil:
    cdef Py_ssize_t at
    cdef double value, total = 0
    for at in range(x.indptr[row], x.indptr[row + 1]):
        value = value_at(x, at)
        total += (value * value if squared else value) * vector[column_at(x, at)]
    return total


cdef inline void sparse_add(
    View x, Py_ssize_t row, double factor, double* out, bint squared
) noexcept nogil:
    cdef Py_ssize_t at
    cdef double value
    for at in range(x.indptr[row], x.indptr[row + 1]):
        value = value_at(x, at)
        out[column_at(x, at)] += (value * value if squared else value) * factor


cdef vectorised sparse_product(
    View x, Tile tile, bint transposed, const double* right, Py_ssize_t width,
    double* out, bint squared,
) noexcept nogil:
    cdef Py_ssize_t i, at, k, column
    cdef double value
    cdef const double* source
    cdef double* target
    for i in range(tile.size):
        for at in range(x.indptr[tile.start + i], x.indptr[tile.start + i + 1]):
            value, column = value_at(x, at), column_at(x, at)
            value = value * value if squared else value
            source = right + width * (i if transposed else column)
            target = out + width * (column if transposed else i)
            for k in range(width):
                target[k] += value * source[k]


cdef void project(
    View x, Tile tile, const double* coef, Py_ssize_t width, double* out, bint squared
) noexcept nogil:
    """Set ``out`` to the rows times ``coef``, whose last row is the intercept."""
    cdef Py_ssize_t i, k
    cdef const double* intercept = coef + x.n_features * width
    for k in range(width):
        for i in range(tile.size):
            out[i * width + k] = intercept[k]
    if x.layout != CSR:
        dense_product(x, tile, False, coef, width, out)
    elif width > 1:
        sparse_product(x, tile, False, coef, width, out, squared)
    elif squared:
        for i in range(tile.size):
            out[i] += sparse_dot(x, tile.start + i, coef, True)
    else:
        for i in range(tile.size):
            out[i] += sparse_dot(x, tile.start + i, coef, False)


cdef void accumulate(
    View x, Tile tile, const double* factors, Py_ssize_t width, double* out,
    bint squared,
) noexcept nogil:
    """Add the transposed rows times ``factors`` to ``out``, the intercept's row last."""
    cdef Py_ssize_t i, k
    cdef double total
    for k in range(width):
        total = 0
        for i in range(tile.size):
            total += factors[i * width + k]
        out[x.n_features * width + k] += total
    if x.layout != CSR:
        dense_product(x, tile, True, factors, width, out)
    elif width > 1:
        sparse_product(x, tile, True, factors, width, out, squared)
    elif squared:
        for i in range(tile.size):
            sparse_add(x, tile.start + i, factors[i], out, True)
    else:
        for i in range(tile.size):
            sparse_add(x, tile.start + i, factors[i], out, False)
