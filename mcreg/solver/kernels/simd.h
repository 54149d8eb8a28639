/* The innermost loops, compiled for several instruction sets; the loader picks one.
   They are not BLAS calls because their vectors are short enough for the call to dominate. */
#ifndef MCREG_SIMD_H
#define MCREG_SIMD_H

#include <stdlib.h>

/* Only glibc's loader is sure to pick among a function's clones. Clang has had them since 14. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones)
#define MCREG_DISPATCHES
#endif
#endif

#ifdef MCREG_DISPATCHES
#define MCREG_CLONES __attribute__((target_clones("avx512f", "fma", "default")))
#else
#define MCREG_CLONES
#endif

#if defined(__clang__)
#pragma clang diagnostic ignored "-Wunused-function" /* it refuses `unused` on clones */
#define MCREG_PER_CPU MCREG_CLONES
#define MCREG_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#elif defined(__GNUC__)
#define MCREG_PER_CPU MCREG_CLONES __attribute__((optimize("O3"), unused))
#define MCREG_INDEPENDENT _Pragma("GCC ivdep")
#else
#define MCREG_PER_CPU
#define MCREG_INDEPENDENT
#endif

/* Microsoft's compiler refuses OpenMP's directives for vectors. */
#ifdef _MSC_VER
#define MCREG_PRAGMA(...)
#else
#define MCREG_PRAGMA(...) _Pragma(#__VA_ARGS__)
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

/* As four calls of mcreg_add_outer, with a quarter of the passes over the columns. */
MCREG_PER_CPU static void mcreg_add_four(size_t n, int m, const double *const *x,
                                         const double *const *weights, double *columns) {
    const double *__restrict x0 = x[0], *__restrict x1 = x[1];
    const double *__restrict x2 = x[2], *__restrict x3 = x[3];
    for (int k = 0; k < m; k++, columns += n) {
        const double a0 = weights[0][k], a1 = weights[1][k], a2 = weights[2][k], a3 = weights[3][k];
        double *__restrict a = columns, *__restrict b = columns + n;
        if (a0 == 0.0 && a1 == 0.0 && a2 == 0.0 && a3 == 0.0) continue;
        if (k + 1 == m) {
            MCREG_INDEPENDENT
            for (size_t i = 0; i < n; i++)
                a[i] = a[i] + a0 * x0[i] + a1 * x1[i] + a2 * x2[i] + a3 * x3[i];
            break;
        }
        k++, columns += n;
        const double b0 = weights[0][k], b1 = weights[1][k], b2 = weights[2][k], b3 = weights[3][k];
        MCREG_INDEPENDENT
        for (size_t i = 0; i < n; i++) {
            const double v0 = x0[i], v1 = x1[i], v2 = x2[i], v3 = x3[i];
            a[i] = a[i] + a0 * v0 + a1 * v1 + a2 * v2 + a3 * v3;
            b[i] = b[i] + b0 * v0 + b1 * v1 + b2 * v2 + b3 * v3;
        }
    }
}

/* column += x * (scale * weights + plain) */
MCREG_PER_CPU static void mcreg_add_reweighted(size_t n, const double *__restrict x, double scale,
                                               const double *__restrict weights, double plain,
                                               double *__restrict column) {
    for (size_t i = 0; i < n; i++) column[i] += x[i] * (scale * weights[i] + plain);
}

/* out = (x - origin) * weights */
MCREG_PER_CPU static void mcreg_centre_and_weigh(size_t n, const double *__restrict x, double origin,
                                                 const double *__restrict weights,
                                                 double *__restrict out) {
    for (size_t i = 0; i < n; i++) out[i] = (x[i] - origin) * weights[i];
}

/* y = x - y */
MCREG_PER_CPU static void mcreg_subtract_from(size_t n, const double *__restrict x,
                                              double *__restrict y) {
    for (size_t i = 0; i < n; i++) y[i] = x[i] - y[i];
}

/* out = x * y */
MCREG_PER_CPU static void mcreg_multiply(size_t n, const double *__restrict x,
                                         const double *__restrict y, double *__restrict out) {
    for (size_t i = 0; i < n; i++) out[i] = x[i] * y[i];
}

/* out = x @ columns. Separate partial sums let the compiler vectorize without -ffast-math. */
MCREG_PER_CPU static void mcreg_dots(size_t n, int m, const double *__restrict x,
                                     const double *__restrict columns, double *__restrict out) {
    int k = 0;
    for (; k + 4 <= m; k += 4, columns += 4 * n) {
        double a = 0.0, b = 0.0, c = 0.0, d = 0.0;
        MCREG_PRAGMA(omp simd reduction(+ : a, b, c, d))
        for (size_t i = 0; i < n; i++) {
            a += x[i] * columns[i];
            b += x[i] * columns[n + i];
            c += x[i] * columns[2 * n + i];
            d += x[i] * columns[3 * n + i];
        }
        out[k] = a, out[k + 1] = b, out[k + 2] = c, out[k + 3] = d;
    }
    for (; k < m; k++, columns += n) {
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

/* As three calls of mcreg_dots, with a third of the passes over the columns. The product of x[a]
   and column k goes to out[a * down + k * across]. */
MCREG_PER_CPU static void mcreg_triple_dots(size_t n, int m, const double *const *x,
                                            const double *columns, double *out, size_t down,
                                            size_t across) {
    const double *x0 = x[0], *x1 = x[1], *x2 = x[2];
    int k = 0;
    for (; k + 4 <= m; k += 4, columns += 4 * n) {
        double a0 = 0, a1 = 0, a2 = 0, b0 = 0, b1 = 0, b2 = 0;
        double c0 = 0, c1 = 0, c2 = 0, d0 = 0, d1 = 0, d2 = 0;
        MCREG_PRAGMA(omp simd reduction(+ : a0, a1, a2, b0, b1, b2, c0, c1, c2, d0, d1, d2))
        for (size_t i = 0; i < n; i++) {
            const double a = columns[i], b = columns[n + i];
            const double c = columns[2 * n + i], d = columns[3 * n + i];
            a0 += x0[i] * a, a1 += x1[i] * a, a2 += x2[i] * a;
            b0 += x0[i] * b, b1 += x1[i] * b, b2 += x2[i] * b;
            c0 += x0[i] * c, c1 += x1[i] * c, c2 += x2[i] * c;
            d0 += x0[i] * d, d1 += x1[i] * d, d2 += x2[i] * d;
        }
        const double sums[4][3] = {{a0, a1, a2}, {b0, b1, b2}, {c0, c1, c2}, {d0, d1, d2}};
        for (int l = 0; l < 4; l++, out += across)
            out[0] = sums[l][0], out[down] = sums[l][1], out[2 * down] = sums[l][2];
    }
    for (; k < m; k++, columns += n, out += across) {
        double a0 = 0, a1 = 0, a2 = 0;
        MCREG_PRAGMA(omp simd reduction(+ : a0, a1, a2))
        for (size_t i = 0; i < n; i++)
            a0 += x0[i] * columns[i], a1 += x1[i] * columns[i], a2 += x2[i] * columns[i];
        out[0] = a0, out[down] = a1, out[2 * down] = a2;
    }
}

/* out = values @ table[rows], where a row of the table has 4, 8 or 12 values. `out` has 12. */
MCREG_PER_CPU static void mcreg_sparse_dots(size_t count, const double *__restrict values,
                                            const int *__restrict rows, size_t width,
                                            const double *__restrict table, double *__restrict out) {
#ifdef __GNUC__
    /* Left to itself, GCC keeps the sums in memory, which takes four times as long. */
    typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
    Four a = {0.0}, b = {0.0}, c = {0.0}, *sums = (Four *)out;
    const size_t second = width > 4 ? 1 : 0, third = width > 8 ? 2 : 0;
    for (size_t at = 0; at < count; at++) {
        const Four *row = (const Four *)(table + rows[at] * width);
        a += values[at] * row[0], b += values[at] * row[second], c += values[at] * row[third];
    }
    sums[0] = a, sums[1] = b, sums[2] = c;
#else
    for (size_t l = 0; l < width; l++) out[l] = 0.0;
    for (size_t at = 0; at < count; at++)
        for (size_t l = 0; l < width; l++) out[l] += values[at] * table[rows[at] * width + l];
#endif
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
