/* Exponentials and logarithms of arrays, within a few units in the last place.
   libm's take one value at a time, and would be the larger part of a binomial or Poisson fit. */
#ifndef MCREG_ELEMENTARY_H
#define MCREG_ELEMENTARY_H

#include <stdint.h>
#include <string.h>

#include "simd.h"

#define MCREG_LOG_2 0.6931471805599453

/* x = exp(x), for x from -700 to 700: 2^k exp(t), with |t| <= log(2) / 2 and Taylor's series. */
MCREG_PER_CPU static void mcreg_exps(size_t n, double *x) {
    /* Adding it rounds to an integer, which the sum then has in its lowest bits. */
    const double rounder = 6755399441055744.0;
    /* The first part of log(2) is short enough for its multiples to be exact. */
    const double log_2_high = 0.693359375, log_2_low = -2.1219444005469057e-4;
    for (size_t i = 0; i < n; i++) {
        const double rounded = x[i] * (1 / MCREG_LOG_2) + rounder, k = rounded - rounder;
        const double t = (x[i] - k * log_2_high) - k * log_2_low, t2 = t * t, t4 = t2 * t2;
        const double from_2 = (1. / 2 + t * (1. / 6)) + t2 * (1. / 24 + t * (1. / 120));
        const double from_6 = (1. / 720 + t * (1. / 5040)) + t2 * (1. / 40320 + t * (1. / 362880));
        const double from_10 = (1. / 3628800 + t * (1. / 39916800)) +
                               t2 * (1. / 479001600 + t * (1. / 6227020800));
        uint64_t bits;
        double power;
        memcpy(&bits, &rounded, sizeof bits);
        bits = (bits + 1023) << 52;
        memcpy(&power, &bits, sizeof bits);
        x[i] = power * (1 + (t + t2 * (from_2 + t4 * (from_6 + t4 * from_10))));
    }
}

/* out = log(1 + x), for x from 0 to 1e300: the series of 2 atanh(s), after dividing 1 + x by the
   power of 2 that brings it nearest to 1. */
MCREG_PER_CPU static void mcreg_log1ps(size_t n, const double *__restrict x,
                                       double *__restrict out) {
    for (size_t i = 0; i < n; i++) {
        double power = (1 + x[i]) * 1.4142135623730951, k;
        uint64_t bits;
        memcpy(&bits, &power, sizeof bits);
        bits &= (uint64_t)0x7FF << 52;
        memcpy(&power, &bits, sizeof bits);
        bits = bits >> 52 | (uint64_t)0x433 << 52; /* 2^52 plus the biased exponent */
        memcpy(&k, &bits, sizeof bits);
        k -= 4503599627370496.0 + 1023;
        const double s = (x[i] - (power - 1)) / (x[i] + (power + 1));
        const double u = s * s, u2 = u * u, u4 = u2 * u2;
        const double from_3 = (1. / 3 + u * (1. / 5)) + u2 * (1. / 7 + u * (1. / 9));
        const double from_11 = (1. / 11 + u * (1. / 13)) + u2 * (1. / 15 + u * (1. / 17));
        const double rest = u * (from_3 + u4 * (from_11 + u4 * (1. / 19 + u * (1. / 21))));
        out[i] = k * MCREG_LOG_2 + 2 * (s + s * rest);
    }
}

#endif
