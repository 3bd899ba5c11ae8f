#pragma once

#include "kernels/field.hpp"
#include "kernels/isa/simd.hpp"

namespace pyias::detail::PYIAS_ISA {
namespace {

template <class At>
inline Pack read(At at, FieldView field) {
  return field.varies ? at(field.values) : splat(field.values[0]);
}

}  // namespace
}  // namespace pyias::detail::PYIAS_ISA
