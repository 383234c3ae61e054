# Products of tiles. Large ones go to SciPy's BLAS where it beats the loops of _products.h.

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer

from scipy import LowLevelCallable
from scipy.linalg import cython_blas

ctypedef void (*Gemm)(
    const char*, const char*, int*, int*, int*, void*, const void*, int*, const void*, int*,
    void*, void*, int*,
) noexcept nogil

cdef enum:
    LEAST_GEMM_WORK = 1 << 15  # Multiplications that repay the call.
    GEMM_ROWS = 96  # A triangle is covered by rectangles of this many rows.


cdef Gemm find_gemm(name) except? NULL:
    """Look the routine up at run time, so that a build works with every SciPy."""
    routine = LowLevelCallable.from_cython(cython_blas, name)
    if not routine.signature.startswith("void (char *, char *, int *, int *, int *"):
        return NULL  # It takes 64-bit integers.
    return <Gemm>PyCapsule_GetPointer(routine.function, PyCapsule_GetName(routine.function))


cdef Gemm sgemm = find_gemm("sgemm"), dgemm = find_gemm("dgemm")


cdef inline bint blas_pays(count rows, count columns, count length) noexcept nogil:
    if sgemm == NULL or dgemm == NULL or LEAST_BLAS_ROWS == 0 or rows < LEAST_BLAS_ROWS:
        return False
    return <double>rows * columns * length >= LEAST_GEMM_WORK


cdef inline void add_product(
    real* c, int ldc, int rows, int columns, int length, const real* b, int ldb,
    bint b_transposed, const real* a, int lda, bint a_transposed,
) noexcept nogil:
    """c += b a, for row-major matrices. BLAS sees their transposes."""
    cdef real one = 1
    cdef Gemm gemm = sgemm if real is float else dgemm
    cdef char a_form = c"T" if a_transposed else c"N", b_form = c"T" if b_transposed else c"N"
    gemm(&a_form, &b_form, &columns, &rows, &length, &one, a, &lda, b, &ldb, &one, c, &ldc)


cdef void combine(
    real* c, count ldc, count ni, const real* b, count bi, count bj, const real* a,
    count lda, count nj, count n, bint upper,
) noexcept nogil:
    cdef count i = 0, rows
    if blas_pays(ni, n, nj):
        while i < ni:  # One of b's two steps is 1.
            rows = min(<count>GEMM_ROWS, ni - i) if upper else ni
            add_product(c + i * ldc + i, ldc, rows, n - i, nj, b + i * bi, bi * bj, bj > 1, a + i, lda, False)
            i += rows
    elif real is float:
        combine_float(c, ldc, ni, b, bi, bj, a, lda, nj, n, upper)
    else:
        combine_double(c, ldc, ni, b, bi, bj, a, lda, nj, n, upper)


cdef void dots(
    real* c, count ldc, count ni, const real* b, count nj, const real* a, count ld,
    count n, bint upper,
) noexcept nogil:
    if blas_pays(ni, nj, n):
        add_product(c, ldc, ni, nj, n, b, ld, False, a, ld, True)
    elif real is float:
        dots_float(c, ldc, ni, b, nj, a, ld, n, upper)
    else:
        dots_double(c, ldc, ni, b, nj, a, ld, n, upper)
