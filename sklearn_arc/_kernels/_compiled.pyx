# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""The compiled kernels. Their twins in twins.py say what each one computes.

They trust their arguments: sparse indices and labels are checked before a fit.
"""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport fabs, fabsf
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

import numpy as np

cdef extern from "_products.h" nogil:
    # A function of this return type is built once for each set of vector
    # instructions, and the loader picks the best that the processor has.
    ctypedef void vectorised "VECTORISED"
    # Sparse rows are too short to repay a vector loop's set-up.
    ctypedef void scalar "SCALAR"
    ctypedef Py_ssize_t count "ptrdiff_t"
    void prefetch "PREFETCH"(const void* address)
    unsigned flush_subnormals(int wanted)
    void restore "RESTORE"(unsigned state)
    void combine_float(float*, count, count, const float*, count, count, const float*, count, count, count, int)
    void combine_double(double*, count, count, const double*, count, count, const double*, count, count, count, int)
    void dots_float(float*, count, count, const float*, count, const float*, count, count, int)
    void dots_double(double*, count, count, const double*, count, const double*, count, count, int)
    void add_multiple_float(float*, float, const float*, count)
    void add_multiple_double(double*, double, const double*, count)

# The type of a pass's arithmetic, and those in which X is stored.
ctypedef fused real:
    float
    double

ctypedef fused stored:
    float
    double

ctypedef fused index:
    int32_t
    int64_t


cdef inline void combine(
    real* c, count ldc, count ni, const real* b, count bi, count bj, const real* a,
    count lda, count nj, count n, bint upper,
) noexcept nogil:
    if real is float:
        combine_float(c, ldc, ni, b, bi, bj, a, lda, nj, n, upper)
    else:
        combine_double(c, ldc, ni, b, bi, bj, a, lda, nj, n, upper)


cdef inline void dots(
    real* c, count ldc, count ni, const real* b, count nj, const real* a, count ld,
    count n, bint upper,
) noexcept nogil:
    if real is float:
        dots_float(c, ldc, ni, b, nj, a, ld, n, upper)
    else:
        dots_double(c, ldc, ni, b, nj, a, ld, n, upper)


cdef inline void add_multiple(real* c, real b, const real* a, count n) noexcept nogil:
    if real is float:
        add_multiple_float(c, b, a, n)
    else:
        add_multiple_double(c, b, a, n)


include "_walk.pxi"
include "_vectors.pxi"
include "_sparse.pxi"
include "_tiles.pxi"
include "_elementary.pxi"
include "_loss.pxi"
include "_passes.pxi"
include "_descent.pxi"


cdef void* address_of(array) except? NULL:
    """Return where an array's values start, or NULL for None."""
    cdef Py_buffer buffer
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &buffer, PyBUF_STRIDES)
    cdef void* address = buffer.buf
    PyBuffer_Release(&buffer)
    return address


cdef class Kernels:
    cdef View x
    cdef object arrays  # Keeps alive what the view points to.

    def __init__(self, X, const double[::1] centre):
        self.x.n_rows, self.x.n_features = X.shape
        self.x.single = X.dtype.itemsize == 4
        self.x.centre = &centre[0]
        if isinstance(X, np.ndarray):
            self.arrays = X, centre
            self.x.layout = ROW_MAJOR if X.flags.c_contiguous else COLUMN_MAJOR
        else:
            indptr = np.ascontiguousarray(X.indptr, dtype=np.int64)
            self.arrays = X.data, centre, X.indices, indptr
            self.x.layout = CSR
            self.x.wide = X.indices.dtype.itemsize == 8
            self.x.indices = address_of(X.indices)
            self.x.indptr = <const int64_t*>address_of(indptr)
        self.x.values = address_of(self.arrays[0])

    def evaluate(
        self, Py_ssize_t start, Py_ssize_t stop, loss, const double[:, ::1] coef,
        const int32_t[::1] labels, const double[::1] weights, norms,
        double[::1] importance, bint single,
    ):
        cdef Py_ssize_t width = coef.shape[1], itemsize = 4 if single and width > 1 else 8
        cdef Walk w = make_walk(self.x, NULL, start, stop, width, itemsize, False)
        cdef Terms t
        cdef Space s
        memory = make_space(&w, &t, &s, itemsize, 1)
        t.kernel, t.convex = loss.kernel, loss.bounds_stand_in
        t.labels, t.weights = &labels[0], &weights[0]
        gradient = np.empty((coef.shape[0], width))
        cdef double* out = <double*>address_of(gradient)
        cdef const double* sizes = <const double*>address_of(norms)
        cdef double total
        with nogil:
            if itemsize == 4:
                total = evaluate_rows(&w, t, s, <float*>s.table, &coef[0, 0], sizes, &importance[0], out)
            else:
                total = evaluate_rows(&w, t, s, <double*>s.table, &coef[0, 0], sizes, &importance[0], out)
        return total, gradient

    def moments(self, Py_ssize_t start, Py_ssize_t stop, const double[::1] weights):
        cdef Walk w = make_walk(self.x, NULL, start, stop, 1, 8, False)
        cdef Terms t
        cdef Space s
        memory = make_space(&w, &t, &s, 8, 1)
        sums = np.empty((2, self.x.n_features + 1, 1))
        cdef double* out = <double*>address_of(sums)
        with nogil:
            sum_moments(&w, s, <double*>s.table, &weights[0], 0, <double*>NULL, out)
        return sums

    def project(self, Py_ssize_t start, Py_ssize_t stop, const double[:, ::1] coef):
        cdef Walk w = make_walk(self.x, NULL, start, stop, coef.shape[1], 8, False)
        cdef Terms t
        cdef Space s
        memory = make_space(&w, &t, &s, 8, 1)
        cdef double[:, ::1] margins = np.empty((stop - start, w.width))
        cdef Py_ssize_t i, k
        with nogil:
            read_coef(&w, &coef[0, 0], <double*>s.coef)
            while advance(&w):
                load(&w, <double*>s.tile)
                project(&w, <double*>s.coef, <double*>s.table, False)
                for i in range(w.size):
                    for k in range(w.width):
                        margins[w.start - start + i, k] = (<double*>s.table)[k * w.ldt + i]
        return margins.base

    def row_norms(
        self, Py_ssize_t start, Py_ssize_t stop, const double[::1] direction,
        const double[::1] square_weights, const double[::1] linear, double[::1] out,
    ):
        cdef Walk w = make_walk(self.x, NULL, start, stop, 1, 8, False)
        cdef Terms t
        cdef Space s
        memory = make_space(&w, &t, &s, 8, 1)
        cdef Py_ssize_t i, size = self.x.n_features + 1
        cdef double[:, ::1] vectors = np.zeros((3, w.coef_length))
        cdef bint has_direction = direction is not None, has_linear = linear is not None
        cdef double* squares = <double*>s.table
        cdef double* along = <double*>t.work
        cdef double* straight = along + w.ldt
        cdef double norm
        memcpy(&vectors[0, 0], &square_weights[0], 8 * size)
        if has_direction:
            memcpy(&vectors[1, 0], &direction[0], 8 * size)
        if has_linear:
            memcpy(&vectors[2, 0], &linear[0], 8 * size)
        with nogil:
            while advance(&w):
                load(&w, <double*>s.tile)
                if has_direction:
                    project(&w, &vectors[1, 0], along, False)
                if has_linear:
                    project(&w, &vectors[2, 0], straight, False)
                square(&w, <double*>s.tile)
                project(&w, &vectors[0, 0], squares, True)
                for i in range(w.size):
                    norm = fabs(squares[i] + along[i] * along[i] + straight[i])
                    out[w.start + i] = norm if norm < 1e100 else 1e100

    def grams(self, const int64_t[::1] rows, const real[:, ::1] weights):
        cdef Py_ssize_t size = self.x.n_features + 1, count = weights.shape[0]
        cdef Walk w = make_walk(self.x, &rows[0], 0, rows.shape[0], 1, sizeof(real), True)
        cdef Terms t
        cdef Space s
        memory = make_space(&w, &t, &s, sizeof(real), 2)
        room = np.zeros(count * size * w.ldc * sizeof(real) + 64, np.uint8)
        cdef real* sums = <real*>aligned(room)
        grams = np.empty((count, size, size))
        cdef double* out = <double*>address_of(grams)
        with nogil:
            sum_grams(&w, s, &weights[0, 0], count, sums, out)
        return grams

    def sparse_grams(self, const int64_t[::1] rows, const real[:, ::1] weights):
        cdef Py_ssize_t i, j, k, size = self.x.n_features + 1
        cdef double[:, :, ::1] grams = np.zeros((weights.shape[0], size, size))
        with nogil:
            for k in range(weights.shape[0]):
                for i in range(rows.shape[0]):
                    add_half_outer_product(self.x, rows[i], weights[k, i], &grams[k, 0, 0])
                for i in range(size):
                    for j in range(i + 1):
                        grams[k, i, j] += grams[k, j, i]
                        grams[k, j, i] = grams[k, i, j]
        return grams.base


cdef class Sample:
    cdef Walk walk
    cdef Terms t
    cdef Space space
    cdef bint single
    cdef void* kept
    cdef void* values
    cdef object arrays
    cdef readonly object terms

    def __init__(
        self, Kernels kernels, const int64_t[::1] rows, const int32_t[::1] labels,
        const double[::1] weights, loss, const double[:, ::1] coef, bint convex,
        bint single, bint keep,
    ):
        cdef Py_ssize_t size = rows.shape[0], width = coef.shape[1]
        cdef bint is_sparse = kernels.x.layout == CSR
        self.single = single and not (is_sparse and width == 1)
        cdef Py_ssize_t itemsize = 4 if self.single else 8
        cdef Walk w = make_walk(kernels.x, &rows[0], 0, size, width, itemsize, False)
        memory, tiles = make_space(&w, &self.t, &self.space, itemsize, 1), None
        if keep and not is_sparse:
            length = (size + w.step - 1) // w.step * w.tile_length
            tiles = np.empty(length * itemsize + 64, np.uint8)
            self.kept = aligned(tiles)
        self.terms = np.empty((3, width, size), np.float32 if self.single else np.float64)
        self.values = address_of(self.terms)
        self.walk, self.arrays = w, (kernels, rows, memory, tiles)
        self.t.kernel, self.t.convex = loss.kernel, convex
        self.t.labels, self.t.weights = &labels[0], &weights[0]
        with nogil:
            if self.single:
                find_curvature(&w, self.t, self.space, <float*>self.values, &coef[0, 0], <float*>self.kept)
            else:
                find_curvature(&w, self.t, self.space, <double*>self.values, &coef[0, 0], <double*>self.kept)

    def product(self, const double[:, ::1] vector):
        cdef Walk w = self.walk
        product = np.empty((vector.shape[0], w.width))
        cdef double* out = <double*>address_of(product)
        with nogil:
            if self.single:
                multiply_by_hessian(&w, self.t, self.space, <float*>self.values, &vector[0, 0], <float*>self.kept, out)
            else:
                multiply_by_hessian(&w, self.t, self.space, <double*>self.values, &vector[0, 0], <double*>self.kept, out)
        return product

    def moments(self):
        cdef Walk w = self.walk
        cdef Space s = self.space
        cdef Py_ssize_t skipped = 2 * w.width * w.stop
        sums = np.empty((2, w.x.n_features + 1, w.width))
        cdef double* out = <double*>address_of(sums)
        with nogil:
            if self.single:
                sum_moments(&w, s, <float*>s.table, <float*>self.values + skipped, w.stop, <float*>self.kept, out)
            else:
                sum_moments(&w, s, <double*>s.table, <double*>self.values + skipped, w.stop, <double*>self.kept, out)
        return sums


def draw(const double[::1] masses, double share, const double[::1] offsets):
    cdef Py_ssize_t j, k, row = 0, last = masses.shape[0] - 1, n = 0, size = offsets.shape[0]
    rows, factors = np.empty(size, np.int64), np.empty(size)
    cdef int64_t* found = <int64_t*>address_of(rows)
    cdef double* counts = <double*>address_of(factors)
    cdef double below = 0, run, target
    with nogil:
        while last > 0 and masses[last] == 0:
            last -= 1
        for j in range(size):
            target = (j + offsets[j]) * share
            while row + 8 <= last:  # Most rows lie between targets: skip in runs.
                run = 0
                for k in range(8):
                    run += masses[row + k]
                if below + run > target:
                    break
                below, row = below + run, row + 8
            while row < last and below + masses[row] <= target:
                below, row = below + masses[row], row + 1
            if n == 0 or found[n - 1] != row:
                found[n], counts[n], n = row, 0, n + 1
            counts[n - 1] += 1
        for j in range(n):
            counts[j] *= share / masses[found[j]]
    return rows[:n], factors[:n]


cdef vectorised solve_block(const double* factor, double* x, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double total
    for i in range(size):
        total = 0
        for j in range(i):
            total += factor[i * size + j] * x[j]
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
