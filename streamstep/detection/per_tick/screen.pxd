cdef double LARGEST, RARE, ACTIVITY_MEMORY


@cython.final
cdef class Screen(Saved):
    cdef public long long n_missing, n_spikes, wait
    cdef Py_ssize_t count
    cdef public bint binary
    cdef public double activity, last, run_chance, ticks, changes, base, sign, nearest, drift
    cdef Py_ssize_t patience
    cdef bytearray storage
    cdef double *values
    cdef double *scales
    cdef long long *indices

    cdef void start(self, double last, double activity) noexcept nogil
    cdef void count_missing(self) noexcept nogil
    cdef void check_binary(self, double x) noexcept nogil
    cdef bint is_stale(self, double x) noexcept nogil
    @cython.locals(changed=double)
    cdef void admit(self, double x) noexcept nogil
    cdef void recalibrate(self, double age) noexcept nogil
    cdef void hold(self, long long t, double x, double scale, double base, double drift, long long wait) noexcept nogil
    cdef bint hold_next(self, long long t, double x, double scale) noexcept nogil
    cdef void drop(self) noexcept nogil
    @cython.locals(k=Py_ssize_t, count=Py_ssize_t)
    cdef Py_ssize_t release(self, double least_jump) noexcept nogil
    cdef double distance(self, Py_ssize_t k) noexcept nogil
    cdef double _base_at(self, long long t) noexcept nogil
    @cython.locals(middle=Py_ssize_t)
    cdef bint _sticks_out(self, Py_ssize_t k, double least_jump) noexcept nogil
    @cython.locals(k=Py_ssize_t, other=Py_ssize_t, nearer=Py_ssize_t)
    cdef double _median(self) noexcept nogil
