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
    double* dense  # A centred float64 copy in the order of X, or NULL to read in place.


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
    rows = max(rows - rows % 8, 8 if width == 1 else 32)
    return max(1, min(rows, (1 << 17) // d))


cdef inline void prefetch_row(View x, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t length = x.n_features * (4 if x.single else 8)
    prefetch_range(<const char*>x.values + row * length, min(length, 1024))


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
    """Square a copied tile. Values in place are squared as they are read."""
    cdef Py_ssize_t at
    if tile.dense:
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


cdef vectorised sparse_product(
    View x, Tile tile, bint transposed, const double* right, Py_ssize_t width,
    double* out, bint squared,
) noexcept nogil:
    cdef Py_ssize_t i, at, k, column
    cdef double value
    cdef const double* source
    cdef double* target
    cdef const double* by_column = <const double*>out if transposed else right
    cdef Py_ssize_t last = x.indptr[tile.start + tile.size] - 1
    for i in range(tile.size):
        for at in range(x.indptr[tile.start + i], x.indptr[tile.start + i + 1]):
            column = column_at(x, min(at + 16, last))  # Columns come in no useful order.
            prefetch_range(by_column + width * column, width * sizeof(double))
            value, column = value_at(x, at), column_at(x, at)
            value = value * value if squared else value
            source = right + width * (i if transposed else column)
            target = out + width * (column if transposed else i)
            for k in range(width):
                target[k] += value * source[k]


cdef void vector_product(
    View x, const real* values, Tile tile, bint transposed, const double* vector,
    double* out, bint squared,
) noexcept nogil:
    cdef Py_ssize_t size = tile.size, d = x.n_features
    if x.layout == ROW_MAJOR:
        values += tile.start * d
        if transposed:
            dense_sums(values, size, d, x.centre, vector, out, squared)
        else:
            dense_dots(values, size, d, x.centre, vector, out, squared)
    elif x.wide:
        sparse_vector_product(
            values, <const int64_t*>x.indices, x.indptr + tile.start, size, d,
            transposed, vector, out, squared,
        )
    else:
        sparse_vector_product(
            values, <const int32_t*>x.indices, x.indptr + tile.start, size, d,
            transposed, vector, out, squared,
        )


cdef void product(
    View x, Tile tile, bint transposed, const double* right, Py_ssize_t width,
    double* out, bint squared,
) noexcept nogil:
    if tile.dense:
        dense_product(x, tile, transposed, right, width, out)
    elif width > 1:
        sparse_product(x, tile, transposed, right, width, out, squared)
    elif x.single:
        vector_product(x, <const float*>x.values, tile, transposed, right, out, squared)
    else:
        vector_product(x, <const double*>x.values, tile, transposed, right, out, squared)


cdef void project(
    View x, Tile tile, const double* coef, Py_ssize_t width, double* out, bint squared
) noexcept nogil:
    """Set ``out`` to the rows times ``coef``, whose last row is the intercept."""
    cdef Py_ssize_t i, k
    cdef const double* intercept = coef + x.n_features * width
    for k in range(width):
        for i in range(tile.size):
            out[i * width + k] = intercept[k]
    product(x, tile, False, coef, width, out, squared)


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
    product(x, tile, True, factors, width, out, squared)
