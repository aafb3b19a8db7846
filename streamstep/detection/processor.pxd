cdef extern from "streamstep/detection/processor.h" nogil:
    bint supports_avx2()
    bint rarely(bint condition)
    void prefetch(const void *start, size_t size)
    int bit_length(unsigned long long n)
