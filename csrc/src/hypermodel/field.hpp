#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <vector>

#include "kernels/field.hpp"

namespace pyias::detail {

/// A quantity that is the same for every index, or has a value for each. Copies share the values.
class Field {
 public:
  Field(double value = 0) : Field(std::vector<double>{value}) {}
  explicit Field(std::vector<double> values)
      : values_(std::make_shared<std::vector<double>>(std::move(values))) {
    if (values_->empty()) values_->push_back(1);
    data_ = values_->data();
    index_mask_ = values_->size() > 1 ? ~std::size_t{0} : 0;
  }

  /// formula(fields[i]...) for each index, varying only if one of the fields does.
  template <class Formula, class... Fields>
  static Field map(Formula formula, const Fields&... fields) {
    std::vector<double> values(std::max({fields.values().size()...}));
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = formula(fields[i]...);
    return Field(std::move(values));
  }

  bool varies() const { return index_mask_ != 0; }
  double operator[](std::size_t i) const { return data_[i & index_mask_]; }
  double min() const { return *std::min_element(values_->begin(), values_->end()); }
  double max() const { return *std::max_element(values_->begin(), values_->end()); }
  const std::vector<double>& values() const { return *values_; }
  FieldView view() const { return {data_, varies()}; }

  /// this = factor · other, with no allocation once this has values of its own.
  void assign_scaled(double factor, const Field& other) {
    if (values_.use_count() > 1 || values_->size() != other.values_->size())
      *this = Field(other.values());
    for (std::size_t i = 0; i < values_->size(); ++i) data_[i] = factor * other.data_[i];
  }

 private:
  std::shared_ptr<std::vector<double>> values_;
  double* data_;
  std::size_t index_mask_;
};

}  // namespace pyias::detail
