#include "bindings.hpp"
#include "kernels/dispatch.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace pyias;
  module.def("instruction_set", [] { return detail::name(detail::active_isa()); });
  python::bind_sparsity(module);
  python::bind_operators(module);
  python::bind_solver(module);
}
