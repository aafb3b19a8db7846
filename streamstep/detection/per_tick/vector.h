/* Arithmetic on WIDTH doubles at once: with GCC and Clang, four under AVX2 and otherwise two; and
 * one elsewhere. Every operation is the IEEE one on each element, so results do not depend on it. */
#ifndef STREAMSTEP_VECTOR_H
#define STREAMSTEP_VECTOR_H

#if defined(__GNUC__) && !defined(STREAMSTEP_SCALAR)

#ifdef __AVX2__
#include <immintrin.h>
enum { WIDTH = 4 };
#else
enum { WIDTH = 2 };
#endif

typedef double vector __attribute__((vector_size(8 * WIDTH), aligned(8)));

#if defined(__AVX2__)
static inline vector spread(double x) { return _mm256_set1_pd(x); }
static inline vector greater(vector a, vector b) { return _mm256_max_pd(a, b); }
static inline vector lesser(vector a, vector b) { return _mm256_min_pd(a, b); }
static inline int any_positive(vector v) { return _mm256_movemask_pd((__m256d)(v > spread(0.0))); }
#elif defined(__SSE2__)
#include <emmintrin.h>
static inline vector spread(double x) { return _mm_set1_pd(x); }
static inline vector greater(vector a, vector b) { return _mm_max_pd(a, b); }
static inline vector lesser(vector a, vector b) { return _mm_min_pd(a, b); }
static inline int any_positive(vector v) { return _mm_movemask_pd((__m128d)(v > spread(0.0))); }
#else
static inline vector spread(double x) { return (vector){x, x}; }
static inline vector greater(vector a, vector b) {
    return (vector){a[0] > b[0] ? a[0] : b[0], a[1] > b[1] ? a[1] : b[1]};
}
static inline vector lesser(vector a, vector b) {
    return (vector){a[0] < b[0] ? a[0] : b[0], a[1] < b[1] ? a[1] : b[1]};
}
static inline int any_positive(vector v) { return v[0] > 0 || v[1] > 0; }
#endif

static inline vector if_positive(vector test, vector v) {
    return (vector)((__typeof__(test > test))v & (test > spread(0.0)));
}

#else

enum { WIDTH = 1 };
typedef double vector;
static inline vector spread(double x) { return x; }
static inline vector greater(vector a, vector b) { return a > b ? a : b; }
static inline vector lesser(vector a, vector b) { return a < b ? a : b; }
static inline int any_positive(vector v) { return v > 0; }
static inline vector if_positive(vector test, vector v) { return test > 0 ? v : 0.0; }

#endif

/* The kth vector of an array of doubles. */
static inline vector load(const double *array, int k) { return ((const vector *)array)[k]; }
static inline void store(double *array, int k, vector v) { ((vector *)array)[k] = v; }

#endif
