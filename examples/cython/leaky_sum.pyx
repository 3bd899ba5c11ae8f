# cython: language_level=3
"""A compiled operator, y[i] = decay * y[i - 1] + x[i]: spikes seen through a slow sensor.

Build it with `cythonize -i leaky_sum.pyx`. Then `leaky_sum.operator(n, decay)` works as A.
"""

from pyias.compiled cimport CompiledOperator, as_operator


cdef class Parameters:
    cdef size_t n
    cdef double decay


cdef int apply(void* context, const double* x, double* y) noexcept nogil:
    cdef size_t i
    cdef double total = 0
    for i in range((<Parameters>context).n):
        total = (<Parameters>context).decay * total + x[i]
        y[i] = total
    return 0


cdef int apply_transpose(void* context, const double* y, double* x) noexcept nogil:
    cdef size_t i
    cdef double total = 0
    for i in reversed(range((<Parameters>context).n)):
        total = (<Parameters>context).decay * total + y[i]
        x[i] = total
    return 0


def operator(size_t n, double decay):
    cdef Parameters parameters = Parameters()
    parameters.n, parameters.decay = n, decay
    return as_operator(CompiledOperator(n, n, <void*>parameters, apply, apply_transpose), parameters)
