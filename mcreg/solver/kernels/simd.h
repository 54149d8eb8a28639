/* The innermost loops, compiled for several instruction sets; the loader picks one.
   They are not BLAS calls because their vectors are short enough for the call to dominate. */
#ifndef MCREG_SIMD_H
#define MCREG_SIMD_H

#include <stdlib.h>

#if !defined(__GNUC__) || defined(__clang__)
#define MCREG_PER_CPU
#elif defined(__x86_64__) && defined(__GLIBC__)
#define MCREG_PER_CPU \
    __attribute__((optimize("O3"), target_clones("avx512f", "fma", "default"), unused))
#else
#define MCREG_PER_CPU __attribute__((optimize("O3"), unused))
#endif

#define MCREG_LANES 16

/* columns += outer(x, weights), for m contiguous columns of length n. */
MCREG_PER_CPU static void mcreg_add_outer(size_t n, int m, const double *__restrict x,
                                          const double *__restrict weights,
                                          double *__restrict columns) {
    for (int k = 0; k < m; k++, columns += n) {
        const double weight = weights[k];
        if (weight != 0.0)
            for (size_t i = 0; i < n; i++) columns[i] += weight * x[i];
    }
}

/* column += x * (scale * weights + plain) */
MCREG_PER_CPU static void mcreg_add_reweighted(size_t n, const double *__restrict x, double scale,
                                               const double *__restrict weights, double plain,
                                               double *__restrict column) {
    for (size_t i = 0; i < n; i++) column[i] += x[i] * (scale * weights[i] + plain);
}

/* out = x * y */
MCREG_PER_CPU static void mcreg_multiply(size_t n, const double *__restrict x,
                                         const double *__restrict y, double *__restrict out) {
    for (size_t i = 0; i < n; i++) out[i] = x[i] * y[i];
}

/* out = x @ columns. Separate partial sums let the compiler vectorize without -ffast-math. */
MCREG_PER_CPU static void mcreg_dots(size_t n, int m, const double *__restrict x,
                                     const double *__restrict columns, double *__restrict out) {
    for (int k = 0; k < m; k++, columns += n) {
        double lanes[MCREG_LANES] = {0.0}, tail = 0.0;
        size_t i = 0;
        for (; i + MCREG_LANES <= n; i += MCREG_LANES)
            for (int l = 0; l < MCREG_LANES; l++) lanes[l] += x[i + l] * columns[i + l];
        for (; i < n; i++) tail += x[i] * columns[i];
        for (int l = 0; l < 8; l++) lanes[l] += lanes[l + 8];
        for (int l = 0; l < 4; l++) lanes[l] += lanes[l + 4];
        out[k] = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]) + tail;
    }
}

/* (x * x) @ weights */
MCREG_PER_CPU static double mcreg_dot_squares(size_t n, const double *__restrict x,
                                              const double *__restrict weights) {
    double lanes[MCREG_LANES] = {0.0}, tail = 0.0;
    size_t i = 0;
    for (; i + MCREG_LANES <= n; i += MCREG_LANES)
        for (int l = 0; l < MCREG_LANES; l++) lanes[l] += x[i + l] * x[i + l] * weights[i + l];
    for (; i < n; i++) tail += x[i] * x[i] * weights[i];
    for (int l = 0; l < MCREG_LANES; l++) tail += lanes[l];
    return tail;
}

#endif
