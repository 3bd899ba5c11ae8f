// Taking and releasing the GIL, also while Python exits.
#pragma once

#include <pybind11/pybind11.h>
#include <unistd.h>

#include <utility>

namespace pyias::python {

namespace py = pybind11;

[[noreturn]] inline void wait_for_exit() {
  for (;;) pause();
}

/// Runs a function of Python's C API that may wait for the GIL. Once Python is exiting it ends a
/// daemon thread there by unwinding its stack, which would run destructors without the GIL, or
/// abort. The thread sleeps instead, as it does by itself from Python 3.14 on.
template <class Call>
auto outlasting_exit(const Call& call) {
  try {
    return call();
  } catch (...) {
    wait_for_exit();
  }
}

/// Whether this is the thread that is taking Python down, which may still use it.
inline thread_local bool is_finalizing_thread = false;

class WithoutGil {
 public:
  WithoutGil() {
    is_finalizing_thread = !Py_IsInitialized();
    state_ = PyEval_SaveThread();
  }
  ~WithoutGil() {
    outlasting_exit([&] { PyEval_RestoreThread(state_); });
  }
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;

 private:
  PyThreadState* state_;
};

class WithGil {
 public:
  WithGil() {
    if (!Py_IsInitialized() && !is_finalizing_thread) wait_for_exit();
    state_ = outlasting_exit([] { return PyGILState_Ensure(); });
  }
  ~WithGil() { PyGILState_Release(state_); }
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;

 private:
  PyGILState_STATE state_;
};

/// function(arguments...), with the GIL held.
template <class... Arguments>
py::object call(const py::object& function, Arguments&&... arguments) {
  const py::tuple packed = py::make_tuple(std::forward<Arguments>(arguments)...);
  PyObject* result =
      outlasting_exit([&] { return PyObject_CallObject(function.ptr(), packed.ptr()); });
  if (!result) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

}  // namespace pyias::python
