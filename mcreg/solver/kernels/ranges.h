#include "simd.h"

/* low = fmin(low, x);  high = fmax(high, x);  gaps[isnan(x)] = 1 */
MCREG_PER_CPU static void mcreg_widen(size_t n, const double *__restrict x, double *__restrict low,
                                      double *__restrict high, double *__restrict gaps) {
    for (size_t i = 0; i < n; i++) {
        const double value = x[i], least = low[i], greatest = high[i], gap = gaps[i];
        low[i] = value < least ? value : least;
        high[i] = value > greatest ? value : greatest;
        gaps[i] = value != value ? 1.0 : gap;
    }
}

/* As mcreg_widen, for n values of one column. */
MCREG_PER_CPU static void mcreg_find_range(size_t n, const double *__restrict x, double *low,
                                           double *high, double *gaps) {
    double least = *low, greatest = *high, gap = *gaps;
    MCREG_PRAGMA(omp simd reduction(min : least) reduction(max : greatest) reduction(+ : gap))
    for (size_t i = 0; i < n; i++) {
        least = x[i] < least ? x[i] : least;
        greatest = x[i] > greatest ? x[i] : greatest;
        gap += x[i] != x[i] ? 1.0 : 0.0;
    }
    *low = least, *high = greatest, *gaps = gap;
}
