#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "kernels/field.hpp"

namespace pyias::detail {

/// A quantity that is the same for every index, or has a value for each.
class Field {
 public:
  Field(double value = 0) : values_{value} {}
  explicit Field(std::vector<double> values) : values_(std::move(values)) {
    if (values_.empty()) values_.push_back(1);
  }

  /// formula(fields[i]...) for each index, varying only if one of the fields does.
  template <class Formula, class... Fields>
  static Field map(Formula formula, const Fields&... fields) {
    std::vector<double> values(std::max({fields.values_.size()...}));
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = formula(fields[i]...);
    return Field(std::move(values));
  }

  bool varies() const { return values_.size() > 1; }
  double operator[](std::size_t i) const { return values_[varies() ? i : 0]; }
  double min() const { return *std::min_element(values_.begin(), values_.end()); }
  double max() const { return *std::max_element(values_.begin(), values_.end()); }
  const std::vector<double>& values() const { return values_; }
  FieldView view() const { return {values_.data(), varies()}; }

  /// this = factor · other, with no allocation once the sizes agree.
  void assign_scaled(double factor, const Field& other) {
    values_.resize(other.values_.size());
    for (std::size_t i = 0; i < values_.size(); ++i) values_[i] = factor * other.values_[i];
  }

 private:
  std::vector<double> values_;
};

}  // namespace pyias::detail
