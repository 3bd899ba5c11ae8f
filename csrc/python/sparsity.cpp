#include "pyias/sparsity.hpp"

#include <algorithm>
#include <optional>

#include "bindings.hpp"
#include "runtime/errors.hpp"
#include "sparsity/transform.hpp"

namespace pyias::python {
namespace {

using detail::TransformPtr;

template <class T>
py::array_t<T> to_array(const std::vector<T>& values) {
  return py::array_t<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

const double* sized(const Array<double>& array, std::size_t size, const char* name) {
  if (view(array).size() == size) return array.data();
  detail::reject(name, " has ", array.size(), " values, but needs ", size);
}

const TransformPtr& transform_of(const Sparsity& sparsity) {
  if (!sparsity.transform) detail::reject("this sparsity has no transform");
  return sparsity.transform;
}

py::array_t<double> product(const Sparsity& sparsity, const Array<double>& in, bool transposed,
                            int threads) {
  const detail::Transform& transform = *transform_of(sparsity);
  const std::size_t n = transform.unknowns(), m = transform.coefficients();
  const double* from = sized(in, transposed ? m : n, transposed ? "y" : "x");
  py::array_t<double> out(static_cast<py::ssize_t>(transposed ? n : m));
  double* to = out.mutable_data();
  released(threads,
           [&] { transposed ? transform.apply_transpose(from, to) : transform.apply(from, to); });
  return out;
}

/// A factor on its own, for tests and benchmarks. For one Python thread at a time.
struct BoundFactor {
  TransformPtr transform;
  std::unique_ptr<detail::PriorFactor> factor;
  int threads;
  bool ready = false;

  void factorize(const Array<double>& weights, const std::optional<Array<double>>& shift) {
    const double* w = sized(weights, transform->coefficients(), "weights");
    const double* s = shift ? sized(*shift, transform->unknowns(), "shift") : nullptr;
    ready = false;
    released(threads, [&] { factor->factorize(w, s); });
    ready = true;
  }

  py::array_t<double> solve(const Array<double>& v) {
    if (!ready) detail::reject("solve() needs a finished factorize() first");
    const double* from = sized(v, transform->unknowns(), "v");
    py::array_t<double> out(v.size());
    released(threads, [&, to = out.mutable_data()] { factor->solve(from, to); });
    return out;
  }
};

void bind_probes(py::module_& module, py::class_<Sparsity>& sparsity) {
  using namespace py::literals;
  py::class_<BoundFactor>(module, "_Factor")
      .def("factorize", &BoundFactor::factorize, "weights"_a, "shift"_a = py::none())
      .def("solve", &BoundFactor::solve, "v"_a);
  sparsity.def("_apply", &product, "x"_a, "transposed"_a = false, "threads"_a = 1)
      .def("_null_space",
           [](const Sparsity& self) {
             const auto basis = released(1, [&] { return transform_of(self)->null_space(); });
             return py::make_tuple(to_array(basis.values), to_array(basis.indices),
                                   to_array(basis.starts));
           })
      .def(
          "_factor",
          [](const Sparsity& self, bool exact, int threads) {
            using detail::Accuracy;
            const TransformPtr& transform = transform_of(self);
            const Accuracy accuracy = exact ? Accuracy::exact : Accuracy::preconditioner;
            return BoundFactor{
                transform, released(threads, [&] { return transform->factor(accuracy); }), threads};
          },
          "exact"_a = true, "threads"_a = 1);
}

}  // namespace

void bind_sparsity(py::module_& module) {
  using namespace py::literals;
  using Indices = Array<std::int64_t>;

  py::class_<Sparsity> sparsity(module, "Sparsity");
  sparsity.def(py::init<>())
      .def("copy", [](const Sparsity& self) { return self; })
      .def_readwrite("dictionary", &Sparsity::dictionary)
      .def_readwrite("unpenalized", &Sparsity::unpenalized)
      .def_readwrite("channels", &Sparsity::channels)
      .def_property(
          "groups", [](const Sparsity& self) { return to_array(self.groups); },
          [](Sparsity& self, const Indices& labels) {
            self.groups.assign(view(labels).begin(), view(labels).end());
          })
      .def_property_readonly(
          "n_unknowns",
          [](const Sparsity& self) { return self.transform ? self.transform->unknowns() : 0; })
      .def_property_readonly(
          "n_coefficients",
          [](const Sparsity& self) { return self.transform ? self.transform->coefficients() : 0; })
      .def_property_readonly("n_groups", [](const Sparsity& self) {
        std::vector<std::int64_t> labels = self.groups;
        std::sort(labels.begin(), labels.end());
        return std::unique(labels.begin(), labels.end()) - labels.begin();
      });
  bind_probes(module, sparsity);

  module.def(
      "increments",
      [](const std::vector<std::size_t>& shape, int boundary, int order, bool isotropic,
         int neighbors, const std::vector<double>& spacing) {
        return released(1, [&] {
          return increments(shape, static_cast<GridBoundary>(boundary), order, isotropic, neighbors,
                            spacing);
        });
      },
      "shape"_a, "boundary"_a, "order"_a, "isotropic"_a, "neighbors"_a, "spacing"_a);
  module.def("patches", &patches);
  module.def("mesh_increments", [](const Array<double>& points, std::size_t dimension,
                                   const Indices& cells, std::size_t corners) {
    return released(1,
                    [&] { return mesh_increments(view(points), dimension, view(cells), corners); });
  });
  module.def(
      "graph_increments",
      [](const Indices& edges, std::size_t n, const Indices& fixed) {
        return released(1, [&] { return graph_increments(view(edges), n, view(fixed)); });
      },
      "edges"_a, "n"_a, "fixed"_a);
  module.def(
      "analysis",
      [](std::size_t rows, std::size_t cols, const Indices& row_starts, const Indices& columns,
         const Array<double>& values) {
        return released(
            1, [&] { return analysis(rows, cols, view(row_starts), view(columns), view(values)); });
      },
      "rows"_a, "cols"_a, "row_starts"_a, "columns"_a, "values"_a);
}

}  // namespace pyias::python
