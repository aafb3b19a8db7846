/* What the processor can do, where the compiler has a way to ask or to tell it. */
#ifndef STREAMSTEP_PROCESSOR_H
#define STREAMSTEP_PROCESSOR_H

#include <stddef.h>

#if defined(__GNUC__) && defined(__x86_64__)
#define supports_avx2() __builtin_cpu_supports("avx2")
#else
#define supports_avx2() 0
#endif

/* `rarely` marks a branch that is seldom taken. `prefetch` begins to bring memory to the cache. */
#ifdef __GNUC__
static inline int rarely(int condition) {
    if (__builtin_expect(!condition, 1)) return 0;
    __asm__ volatile(""); /* or the branch may become arithmetic, which has to be waited for */
    return 1;
}
static inline void prefetch(const void *start, size_t size) {
    enum { LINE = 64 };
    for (size_t k = 0; k < size; k += LINE) __builtin_prefetch((const char *)start + k);
    if (size > 1) __builtin_prefetch((const char *)start + size - 1);
    __asm__ volatile(""); /* or GCC drops the call, as one that does nothing */
}
static inline int bit_length(unsigned long long n) { return n ? 64 - __builtin_clzll(n) : 0; }
#else
static inline int bit_length(unsigned long long n) { return n ? 1 + bit_length(n >> 1) : 0; }
#define rarely(condition) (condition)
#define prefetch(start, size) ((void)0)
#endif

#endif
