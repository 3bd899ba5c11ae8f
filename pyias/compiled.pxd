# An operator written in Cython, which the core calls without the GIL.

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.object cimport PyObject
from cpython.pycapsule cimport (
    PyCapsule_GetContext,
    PyCapsule_GetPointer,
    PyCapsule_New,
    PyCapsule_SetContext,
)
from cpython.ref cimport Py_INCREF, Py_XDECREF

# Overwrites `output`, which never overlaps `values`. Any status but 0 raises RuntimeError.
ctypedef int (*Product)(void* context, const double* values, double* output) noexcept nogil

ctypedef struct CompiledOperator:
    size_t rows
    size_t cols
    void* context
    Product apply
    Product apply_transpose


cdef inline void _release(object capsule) noexcept:
    PyMem_Free(PyCapsule_GetPointer(capsule, b"pyias.CompiledOperator"))
    Py_XDECREF(<PyObject*>PyCapsule_GetContext(capsule))


cdef inline object as_operator(CompiledOperator operator, object owner):
    """A capsule to pass as A. It keeps alive `owner`, to which the context belongs."""
    cdef CompiledOperator* copy = <CompiledOperator*>PyMem_Malloc(sizeof(CompiledOperator))
    if copy == NULL:
        raise MemoryError()
    copy[0] = operator
    capsule = PyCapsule_New(copy, b"pyias.CompiledOperator", _release)
    Py_INCREF(owner)
    PyCapsule_SetContext(capsule, <void*>owner)
    return capsule
