cdef extern from "streamstep/detection/processor.h" nogil:
    bint supports_avx2()
    int bit_length(unsigned long long n)
