/* Products of tables that stay in the cache, for processors with AVX-512. There BLAS's dsyrk takes
   1.3 to 2.7 times as long, since it repacks the tables and fills whole blocks on the diagonal. */
#ifndef MCREG_TILES_H
#define MCREG_TILES_H

#include "simd.h"

#ifdef MCREG_DISPATCHES
#include <immintrin.h>

#define MCREG_HAS_AVX512 (__builtin_cpu_supports("avx512f") != 0)

/* Unrolled, so that the sums of 4 columns by 6 stay in 24 of the 32 registers. */
#define MCREG_EACH(index, count) _Pragma("GCC unroll 6") for (int index = 0; index < count; index++)

/* Add the product of left's column i and right's column j to out[i * down + j * across]. Both have
   contiguous columns of length n. If `is_upper`, only for i <= j. */
__attribute__((target("avx512f"), unused)) static void mcreg_add_tile_products(
    size_t n, const double *left, size_t n_left, const double *right, size_t n_right, double *out,
    size_t down, size_t across, int is_upper) {
    const size_t whole = n - n % 8;
    const __mmask8 tail = (1 << n % 8) - 1;
    for (size_t j = 0; j < n_right; j += 6)
        for (size_t i = 0; i < n_left && (!is_upper || i < j + 6); i += 4) {
            const double *x[4], *y[6]; /* a block at the edge repeats its first column */
            __m512d sums[4][6];
            MCREG_EACH(a, 4) x[a] = left + (i + a < n_left ? i + a : i) * n;
            MCREG_EACH(b, 6) y[b] = right + (j + b < n_right ? j + b : j) * n;
            MCREG_EACH(b, 6) MCREG_EACH(a, 4)
                sums[a][b] = _mm512_maskz_loadu_pd(tail, x[a] + whole) *
                             _mm512_maskz_loadu_pd(tail, y[b] + whole);
            for (size_t t = 0; t < whole; t += 8)
                MCREG_EACH(b, 6) MCREG_EACH(a, 4)
                    sums[a][b] = _mm512_fmadd_pd(_mm512_loadu_pd(x[a] + t),
                                                 _mm512_loadu_pd(y[b] + t), sums[a][b]);
            MCREG_EACH(b, 6) MCREG_EACH(a, 4)
                if (i + a < n_left && j + b < n_right && (!is_upper || i + a <= j + b))
                    out[(i + a) * down + (j + b) * across] += _mm512_reduce_add_pd(sums[a][b]);
        }
}

#else
#define MCREG_HAS_AVX512 0
#define mcreg_add_tile_products(...) abort()
#endif

#endif
