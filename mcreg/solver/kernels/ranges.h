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
