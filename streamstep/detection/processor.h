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
#define rarely(condition) __builtin_expect(!!(condition), 0)
static inline void prefetch(const void *start, size_t size) {
    enum { LINE = 64 };
    for (size_t k = 0; k < size; k += LINE) __builtin_prefetch((const char *)start + k);
    __builtin_prefetch((const char *)start + size - 1);
}
#else
#define rarely(condition) (condition)
#define prefetch(start, size) ((void)0)
#endif

#endif
