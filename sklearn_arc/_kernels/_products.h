/* Products of small matrices that lie in cache, for float and for double.
 *
 * A pass multiplies by as few columns as there are classes. BLAS would spend most of
 * that time packing its arguments, and a tile is packed already. Lengths called `n`
 * are multiples of the vector length.
 */
#ifndef REAL

#include <stddef.h>
#include <stdlib.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && __GNUC__ >= 12
#define VECTORISED __attribute__((target_clones("arch=x86-64-v3", "default"))) void
#elif defined(__x86_64__) && defined(__GLIBC__) && (__GNUC__ >= 6 || __clang_major__ >= 14)
#define VECTORISED __attribute__((target_clones("avx2", "default"))) void
#else
#define VECTORISED void
#endif

#if defined(__GNUC__) && !defined(__clang__)
#define SCALAR __attribute__((optimize("no-tree-vectorize"))) void
#else
#define SCALAR void
#endif

#if defined(__GNUC__)
#define PREFETCH(address) __builtin_prefetch(address, 0, 2)
#define UNROLLED static inline __attribute__((always_inline)) void
#define AS_VECTOR __attribute__((vector_size(32), aligned(4), may_alias))
#else
#define PREFETCH(address)
#define UNROLLED static __inline void
#define AS_VECTOR
#endif

/* Products of tiny probabilities fall below float's normal range, where some
 * processors are a hundred times slower. A pass flushes them to zero. */
#if defined(__SSE2__) || defined(_M_X64)
#include <xmmintrin.h>
static inline unsigned flush_subnormals(int wanted)
{
    unsigned state = _mm_getcsr();
    _mm_setcsr(wanted ? state | 0x8040 : state);
    return state;
}
#define RESTORE(state) _mm_setcsr(state)
#else
#define flush_subnormals(wanted) 0u
#define RESTORE(state) (void)(state)
#endif

#define REAL float
#define NAME(name) name##_float
#include "_products.h"
#undef REAL
#undef NAME
#define REAL double
#define NAME(name) name##_double
#include "_products.h"
#undef REAL
#undef NAME

#else

typedef REAL NAME(vector) AS_VECTOR;
#define VECTOR NAME(vector)
#define LANES ((ptrdiff_t)(sizeof(VECTOR) / sizeof(REAL)))

/* c[:n] += b a[:n] */
static inline void NAME(add_multiple)(REAL *c, REAL b, const REAL *a, ptrdiff_t n)
{
    for (ptrdiff_t v = 0; v < n; v += LANES)
        *(VECTOR *)(c + v) += b * *(const VECTOR *)(a + v);
}

/* The sizes ni and nv are constants, so that the sums stay in registers. */
UNROLLED NAME(combine_block)(
    int ni, int nv, REAL *c, ptrdiff_t ldc, const REAL *b, ptrdiff_t bi, ptrdiff_t bj,
    const REAL *a, ptrdiff_t lda, ptrdiff_t nj)
{
    VECTOR sums[6][8];
    for (int i = 0; i < ni; i++)
        for (int v = 0; v < nv; v++)
            sums[i][v] = ((VECTOR *)(c + i * ldc))[v];
    for (ptrdiff_t j = 0; j < nj; j++, a += lda, b += bj)
        for (int i = 0; i < ni; i++)
            for (int v = 0; v < nv; v++)
                sums[i][v] += b[i * bi] * ((const VECTOR *)a)[v];
    for (int i = 0; i < ni; i++)
        for (int v = 0; v < nv; v++)
            ((VECTOR *)(c + i * ldc))[v] = sums[i][v];
}

#define COMBINE(ni, nv) \
    for (; v + nv * LANES <= n; v += nv * LANES) \
        NAME(combine_block)(ni, nv, c + i * ldc + v, ldc, b + i * bi, bi, bj, a + v, lda, nj);

/* c[i, :n] += sum over j of b[i, j] a[j, :n]. With `upper`, at least from column i on. */
static VECTORISED NAME(combine)(
    REAL *c, ptrdiff_t ldc, ptrdiff_t ni, const REAL *b, ptrdiff_t bi, ptrdiff_t bj,
    const REAL *a, ptrdiff_t lda, ptrdiff_t nj, ptrdiff_t n, int upper)
{
    for (ptrdiff_t i = 0, rows; i < ni; i += rows) {
        ptrdiff_t v = upper ? i - i % LANES : 0, blocks = (ni - i + 5) / 6;
        switch (rows = (ni - i + blocks - 1) / blocks) {
        case 1: COMBINE(1, 8) COMBINE(1, 3) COMBINE(1, 1) break;
        case 2: COMBINE(2, 4) COMBINE(2, 1) break;
        case 3: COMBINE(3, 3) COMBINE(3, 1) break;
        case 4: COMBINE(4, 2) COMBINE(4, 1) break;
        case 5: COMBINE(5, 2) COMBINE(5, 1) break;
        default: COMBINE(6, 2) COMBINE(6, 1)
        }
    }
}

UNROLLED NAME(dots_block)(
    int ni, ptrdiff_t nj, REAL *c, ptrdiff_t ldc, const REAL *b, const REAL *a,
    ptrdiff_t ld, ptrdiff_t n)
{
    VECTOR sums[3][4], zero = {0};
    const REAL *rows[4];
    for (int j = 0; j < 4; j++) {
        rows[j] = a + (j < nj ? j : 0) * ld;
        for (int i = 0; i < ni; i++)
            sums[i][j] = zero;
    }
    for (ptrdiff_t v = 0; v < n; v += LANES)
        for (int j = 0; j < 4; j++) {
            VECTOR values = *(const VECTOR *)(rows[j] + v);
            for (int i = 0; i < ni; i++)
                sums[i][j] += *(const VECTOR *)(b + i * ld + v) * values;
        }
    for (int i = 0; i < ni; i++)
        for (int j = 0; j < 4; j++) {
            union { VECTOR whole; REAL lanes[sizeof(VECTOR) / sizeof(REAL)]; } sum = {sums[i][j]};
            REAL total = 0;
            for (int lane = 0; lane < LANES; lane++)
                total += sum.lanes[lane];
            if (j < nj)
                c[i * ldc + j] += total;
        }
}

/* c[i, j] += b[i, :n] . a[j, :n]. With `upper`, at least where i <= j. */
static VECTORISED NAME(dots)(
    REAL *c, ptrdiff_t ldc, ptrdiff_t ni, const REAL *b, ptrdiff_t nj, const REAL *a,
    ptrdiff_t ld, ptrdiff_t n, int upper)
{
    for (ptrdiff_t j = 0; j < nj; j += 4) {
        ptrdiff_t stop = upper && j + 4 < ni ? j + 4 : ni;
        for (ptrdiff_t i = 0, rows; i < stop; i += rows) {
#define DOTS(ni) NAME(dots_block)(ni, nj - j, c + i * ldc + j, ldc, b + i * ld, a + j * ld, ld, n);
            switch (rows = stop - i == 4 ? 2 : stop - i < 3 ? stop - i : 3) {
            case 1: DOTS(1) break;
            case 2: DOTS(2) break;
            default: DOTS(3)
            }
        }
    }
}

#undef VECTOR
#undef LANES
#undef COMBINE
#undef DOTS

#endif
