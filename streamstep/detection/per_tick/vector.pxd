cdef extern from "streamstep/detection/per_tick/vector.h" nogil:
    enum: WIDTH
    ctypedef double vector
    vector spread(double x)
    vector greater(vector a, vector b)
    vector lesser(vector a, vector b)
    vector if_positive(vector test, vector v)
    bint any_positive(vector v)
    vector load(const double *array, int k)
    void store(double *array, int k, vector v)
