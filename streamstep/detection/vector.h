/* Arithmetic on WIDTH doubles at once: two with GCC and Clang, which map it to SSE2 or NEON, and
 * one elsewhere. Every operation is the IEEE one on each element, so results do not depend on it. */
#ifndef STREAMSTEP_VECTOR_H
#define STREAMSTEP_VECTOR_H

#include <string.h>

#if defined(__GNUC__) && !defined(STREAMSTEP_SCALAR)

enum { WIDTH = 2 };
typedef double vector __attribute__((vector_size(16), aligned(8)));
static inline vector spread(double x) { return (vector){x, x}; }
static inline double largest(vector v) { return v[0] > v[1] ? v[0] : v[1]; }
static inline vector if_positive(vector test, vector v) {
    return (vector)((__typeof__(test > test))v & (test > spread(0.0)));
}
#define rarely(condition) __builtin_expect(!!(condition), 0)

#ifdef __SSE2__
#include <emmintrin.h>
static inline vector greater(vector a, vector b) { return _mm_max_pd(a, b); }
static inline vector lesser(vector a, vector b) { return _mm_min_pd(a, b); }
#else
static inline vector greater(vector a, vector b) {
    return (vector){a[0] > b[0] ? a[0] : b[0], a[1] > b[1] ? a[1] : b[1]};
}
static inline vector lesser(vector a, vector b) {
    return (vector){a[0] < b[0] ? a[0] : b[0], a[1] < b[1] ? a[1] : b[1]};
}
#endif

#else

enum { WIDTH = 1 };
typedef double vector;
static inline vector spread(double x) { return x; }
static inline double largest(vector v) { return v; }
static inline vector greater(vector a, vector b) { return a > b ? a : b; }
static inline vector lesser(vector a, vector b) { return a < b ? a : b; }
static inline vector if_positive(vector test, vector v) { return test > 0 ? v : 0.0; }
#define rarely(condition) (condition)

#endif

/* The kth vector of an array of doubles. */
static inline vector load(const double *array, int k) {
    vector v;
    memcpy(&v, array + k * WIDTH, sizeof v);
    return v;
}
static inline void store(double *array, int k, vector v) { memcpy(array + k * WIDTH, &v, sizeof v); }

#endif
