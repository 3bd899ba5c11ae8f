#pragma once

namespace pyias::detail {

/// A kernel argument that is one value for all, or one for each index.
struct FieldView {
  const double* values;
  bool varies;
};

}  // namespace pyias::detail
