# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""The compiled kernels. Their twins in twins.py say what each one computes.

They trust their arguments: sparse indices and labels are checked before a fit.
"""

from libc.math cimport copysign, exp, fabs, log1p
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport dgemm, dgemv

import numpy as np

cdef extern from *:
    """
    #include <stdlib.h>
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && __GNUC__ >= 12
    #define VECTORISED __attribute__(( \
        target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"))) void
    #elif defined(__x86_64__) && defined(__GLIBC__) \
        && (__GNUC__ >= 6 || __clang_major__ >= 14)
    #define VECTORISED __attribute__(( \
        target_clones("avx512f", "avx2", "default"))) void
    #else
    #define VECTORISED void
    #endif
    #if defined(__GNUC__)
    #define PREFETCH(address) __builtin_prefetch(address, 0, 2)
    #else
    #define PREFETCH(address)
    #endif
    #if defined(__GNUC__) && !defined(__clang__)
    #define SCALAR __attribute__((optimize("no-tree-vectorize"))) void
    #else
    #define SCALAR void
    #endif
    """
    # A function of this return type is built once for each set of vector
    # instructions, and the loader picks the best that the processor has.
    ctypedef void vectorised "VECTORISED"
    # Sparse rows are too short to repay a vector loop's set-up.
    ctypedef void scalar "SCALAR"
    void prefetch "PREFETCH"(const void* address) nogil

ctypedef fused real:
    float
    double

ctypedef fused index:
    int32_t
    int64_t

include "_vectors.pxi"
include "_tiles.pxi"
include "_loss.pxi"


cdef const void* address_of(array):
    return <const void*><size_t>array.__array_interface__["data"][0]


cdef class Kernels:
    cdef View x
    cdef object arrays  # Keeps alive what the view points to.

    def __init__(self, X, const double[::1] centre):
        self.x.n_rows, self.x.n_features = X.shape
        self.x.single = X.dtype == np.float32
        self.x.centre = &centre[0]
        if isinstance(X, np.ndarray):
            self.arrays = X, centre
            self.x.layout = ROW_MAJOR if X.flags.c_contiguous else COLUMN_MAJOR
        else:
            indptr = np.ascontiguousarray(X.indptr, dtype=np.int64)
            self.arrays = X.data, centre, X.indices, indptr
            self.x.layout = CSR
            self.x.wide = X.indices.dtype == np.int64
            self.x.indices = address_of(X.indices)
            self.x.indptr = <const int64_t*>address_of(indptr)
        self.x.values = address_of(self.arrays[0])

    def evaluate(
        self, Py_ssize_t start, Py_ssize_t stop, loss, const double[:, ::1] coef,
        double[:, ::1] margins, const int32_t[::1] labels, const double[::1] weights,
        const double[::1] norms, double[::1] importance,
    ):
        cdef Py_ssize_t i, width = margins.shape[1]
        cdef Walk walk = Walk(self, start, stop, width)
        cdef double[:, ::1] gradient = np.zeros((self.x.n_features + 1, width))
        cdef double total = 0
        cdef bint has_margins = coef is None, has_norms = norms is not None
        cdef Terms terms
        terms.kernel = loss.kernel
        terms.slopes = walk.scratch
        with nogil:
            while walk.advance():
                start = walk.tile.start
                if not has_margins:
                    project(self.x, walk.tile, &coef[0, 0], width, &margins[start, 0], 0)
                terms.margins, terms.labels = &margins[start, 0], &labels[start]
                terms.weights, terms.bounds = &weights[start], &importance[start]
                loss_terms(terms, walk.tile.size, width, &total)
                if has_norms:
                    for i in range(start, start + walk.tile.size):
                        importance[i] *= norms[i]
                accumulate(self.x, walk.tile, terms.slopes, width, &gradient[0, 0], 0)
        return total, gradient.base

    def hessian_product(
        self, Py_ssize_t start, Py_ssize_t stop, const double[:, ::1] vector,
        const double[:, ::1] diagonal, const double[:, ::1] probabilities,
    ):
        cdef Py_ssize_t width = vector.shape[1]
        cdef Walk walk = Walk(self, start, stop, width)
        cdef double[:, ::1] product = np.zeros((self.x.n_features + 1, width))
        with nogil:
            while walk.advance():
                start = walk.tile.start
                project(self.x, walk.tile, &vector[0, 0], width, walk.scratch, 0)
                apply_curvature(
                    walk.scratch, &diagonal[start, 0], &probabilities[start, 0],
                    walk.tile.size, width,
                )
                accumulate(self.x, walk.tile, walk.scratch, width, &product[0, 0], 0)
        return product.base

    def moments(self, Py_ssize_t start, Py_ssize_t stop, const double[:, ::1] weights):
        cdef Py_ssize_t width = weights.shape[1]
        cdef Walk walk = Walk(self, start, stop, width)
        cdef double[:, :, ::1] sums = np.zeros((2, self.x.n_features + 1, width))
        with nogil:
            while walk.advance():
                start = walk.tile.start
                accumulate(self.x, walk.tile, &weights[start, 0], width, &sums[0, 0, 0], 0)
                square(self.x, walk.tile)
                accumulate(self.x, walk.tile, &weights[start, 0], width, &sums[1, 0, 0], 1)
        return sums.base

    def row_norms(
        self, Py_ssize_t start, Py_ssize_t stop, const double[:, ::1] directions,
        const double[::1] square_weights, const double[::1] linear, double[::1] out,
    ):
        cdef Py_ssize_t i, k, width = directions.shape[1]
        cdef Walk walk = Walk(self, start, stop, max(1, width))
        cdef bint has_linear = linear is not None
        cdef double* norms
        cdef double* scratch = walk.scratch
        with nogil:
            while walk.advance():
                norms = &out[walk.tile.start]
                if has_linear:
                    project(self.x, walk.tile, &linear[0], 1, norms, 0)
                else:
                    for i in range(walk.tile.size):
                        norms[i] = 0
                if width:
                    project(self.x, walk.tile, &directions[0, 0], width, scratch, 0)
                for k in range(width):
                    for i in range(walk.tile.size):
                        norms[i] += scratch[i * width + k] * scratch[i * width + k]
                square(self.x, walk.tile)
                project(self.x, walk.tile, &square_weights[0], 1, scratch, 1)
                for i in range(walk.tile.size):
                    norms[i] += scratch[i]

    def gather(
        self, const int64_t[::1] rows, const double[::1] row_scale,
        const double[::1] column_scale, dtype,
    ):
        out = np.empty((rows.shape[0], self.x.n_features + 1), dtype)
        cdef void* target = <void*>address_of(out)
        cdef bint single = out.dtype == np.float32
        cdef double[::1] row = np.empty(self.x.n_features)
        cdef Py_ssize_t i, at
        with nogil:
            for i in range(rows.shape[0]):
                if self.x.layout == ROW_MAJOR and i + 4 < rows.shape[0]:
                    prefetch_row(self.x, rows[i + 4])
                read_row(self.x, rows[i], &row[0])
                at = i * (self.x.n_features + 1)
                if single:
                    scale_row(self.x, &row[0], row_scale[i], &column_scale[0], <float*>target + at)
                else:
                    scale_row(self.x, &row[0], row_scale[i], &column_scale[0], <double*>target + at)
        return out

    def sparse_gram(self, const int64_t[::1] rows, const double[::1] weights):
        cdef Py_ssize_t i, j, size = self.x.n_features + 1
        cdef double[:, ::1] gram = np.zeros((size, size))
        with nogil:
            for i in range(rows.shape[0]):
                add_half_outer_product(self.x, rows[i], weights[i], &gram[0, 0])
            for i in range(size):
                for j in range(i + 1):
                    gram[i, j] += gram[j, i]
                    gram[j, i] = gram[i, j]
        return gram.base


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


cdef vectorised read_row(View x, Py_ssize_t row, double* out) noexcept nogil:
    cdef Py_ssize_t j
    if x.layout == ROW_MAJOR:
        for j in range(x.n_features):
            out[j] = value_at(x, row * x.n_features + j)
    elif x.layout == COLUMN_MAJOR:
        for j in range(x.n_features):
            out[j] = value_at(x, j * x.n_rows + row)
    else:
        for j in range(x.n_features):
            out[j] = 0
        for j in range(x.indptr[row], x.indptr[row + 1]):
            out[column_at(x, j)] += value_at(x, j)


cdef vectorised scale_row(
    View x, const double* row, double row_scale, const double* column_scale, real* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(x.n_features):
        out[j] = <real>((row[j] - x.centre[j]) * column_scale[j] * row_scale)
    out[x.n_features] = <real>(column_scale[x.n_features] * row_scale)


cdef class Walk:
    """One thread's way through a range of rows, a tile at a time."""

    cdef View x
    cdef Tile tile
    cdef Py_ssize_t stop, step
    cdef double* scratch  # Room for `width` numbers a row of the tile.
    cdef double[::1] memory

    def __cinit__(self, Kernels kernels, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t width):
        self.x, self.stop = kernels.x, stop
        self.step = max(1, min(rows_in_tile(self.x, width), stop - start))
        cdef bint in_place = self.x.layout == CSR or (self.x.layout == ROW_MAJOR and width == 1)
        cdef Py_ssize_t dense = 0 if in_place else self.step * self.x.n_features
        self.memory = np.empty(dense + self.step * width)
        self.tile = Tile(start, 0, NULL)
        if not in_place:
            self.tile.dense = &self.memory[0]
        self.scratch = &self.memory[dense]

    cdef bint advance(self) noexcept nogil:
        self.tile.start += self.tile.size
        self.tile.size = min(self.step, self.stop - self.tile.start)
        if self.tile.dense:
            load(self.x, self.tile)
        return self.tile.size > 0


def line_losses(
    loss, const double[:, ::1] origin, const double[:, ::1] trial, const int32_t[::1] labels,
    const double[::1] weights, const double[::1] lengths,
):
    cdef Py_ssize_t width = origin.shape[1], step = max(1, 512 // width)
    cdef Py_ssize_t start = 0, size, j, at
    cdef double[:, ::1] scratch = np.empty((3, step * width))
    cdef double[::1] losses = np.zeros(lengths.shape[0])
    cdef double* margins = &scratch[0, 0]
    cdef const double* before
    cdef const double* after
    cdef Terms terms
    terms.kernel = loss.kernel
    terms.margins, terms.slopes, terms.bounds = margins, &scratch[1, 0], &scratch[2, 0]
    with nogil:
        while start < origin.shape[0]:
            size = min(step, origin.shape[0] - start)
            before, after = &origin[start, 0], &trial[start, 0]
            terms.labels, terms.weights = &labels[start], &weights[start]
            for j in range(lengths.shape[0]):
                for at in range(size * width):
                    margins[at] = before[at] + lengths[j] * (after[at] - before[at])
                loss_terms(terms, size, width, &losses[j])
            start += size
    return losses.base


def locate(const double[::1] masses, const double[::1] targets):
    cdef int64_t[::1] found = np.empty(targets.shape[0], np.int64)
    cdef Py_ssize_t j, k, row = 0, last = masses.shape[0] - 1
    cdef double below = 0, run
    with nogil:
        while last > 0 and masses[last] == 0:
            last -= 1
        for j in range(targets.shape[0]):
            while row + 8 <= last:  # Most rows lie between targets: skip in runs.
                run = 0
                for k in range(8):
                    run += masses[row + k]
                if below + run > targets[j]:
                    break
                below, row = below + run, row + 8
            while row < last and below + masses[row] <= targets[j]:
                below, row = below + masses[row], row + 1
            found[j] = row
    return found.base
