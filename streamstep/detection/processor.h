/* What the processor can do, where the compiler has a way to ask or to tell it. */
#ifndef STREAMSTEP_PROCESSOR_H
#define STREAMSTEP_PROCESSOR_H

#if defined(__GNUC__) && defined(__x86_64__)
#define supports_avx2() __builtin_cpu_supports("avx2")
#else
#define supports_avx2() 0
#endif

#ifdef __GNUC__
static inline int bit_length(unsigned long long n) { return n ? 64 - __builtin_clzll(n) : 0; }
#else
static inline int bit_length(unsigned long long n) { return n ? 1 + bit_length(n >> 1) : 0; }
#endif

#endif
