#include <algorithm>

#include "runtime/errors.hpp"
#include "sparsity/wrapper.hpp"

namespace pyias::detail {
namespace {

/// Moves values between a whole vector and one without the skipped entries.
struct Gaps {
  std::vector<std::size_t> skipped;
  std::size_t size;

  template <class Visit>
  void for_each_run(const Visit& visit) const {
    for (std::size_t k = 0, begin = 0; k <= skipped.size(); ++k) {
      const std::size_t end = k < skipped.size() ? skipped[k] : size;
      visit(begin, begin - k, end - begin);
      begin = end + 1;
    }
  }
  void close(const double* whole, double* kept) const {
    for_each_run([&](auto from, auto to, auto n) { std::copy_n(whole + from, n, kept + to); });
  }
  void open(const double* kept, double* whole) const {
    for_each_run([&](auto to, auto from, auto n) { std::copy_n(kept + from, n, whole + to); });
  }
  /// Turns indices into the shorter vector into indices into the whole.
  void renumber(std::vector<std::size_t>& indices) const {
    for (std::size_t& index : indices) {
      const auto before = [&](const std::size_t& gap) {
        return gap - (&gap - skipped.data()) <= index;
      };
      index += std::partition_point(skipped.begin(), skipped.end(), before) - skipped.begin();
    }
  }
};

class SkippingFactor final : public PriorFactor {
 public:
  SkippingFactor(std::unique_ptr<PriorFactor> inner, const Gaps& gaps)
      : inner_(std::move(inner)),
        gaps_(gaps),
        kept_(gaps.size - gaps.skipped.size()),
        inverse_(gaps.skipped.size()) {}

  void factorize(const double* weights, const double* shift) override {
    for (std::size_t k = 0; k < inverse_.size(); ++k) {
      inverse_[k] = shift && shift[gaps_.skipped[k]] > 0 ? 1 / shift[gaps_.skipped[k]] : 0;
    }
    if (shift) gaps_.close(shift, kept_.data());
    inner_->factorize(weights, shift ? kept_.data() : nullptr);
  }

  void solve(const double* v, double* out) override {
    gaps_.close(v, kept_.data());
    inner_->solve(kept_.data(), kept_.data());
    gaps_.open(kept_.data(), out);
    for (std::size_t k = 0; k < inverse_.size(); ++k) {
      out[gaps_.skipped[k]] = inverse_[k] * v[gaps_.skipped[k]];
    }
  }

 private:
  std::unique_ptr<PriorFactor> inner_;
  const Gaps& gaps_;
  Vector kept_, inverse_;
};

class Skipping final : public Wrapper {
 public:
  Skipping(TransformPtr inner, Gaps gaps) : Wrapper(std::move(inner)), gaps_(std::move(gaps)) {
    fixed_.assign(inner_->fixed().begin(), inner_->fixed().end());
    gaps_.renumber(fixed_);
  }

  std::size_t unknowns() const override { return gaps_.size; }
  std::size_t coefficients() const override { return inner_->coefficients(); }

  std::unique_ptr<PriorFactor> factor(Accuracy accuracy) const override {
    return std::make_unique<SkippingFactor>(inner_->factor(accuracy), gaps_);
  }

  NullSpace null_space() const override {
    NullSpace basis = inner_->null_space();
    gaps_.renumber(basis.indices);
    for (std::size_t i : gaps_.skipped) {
      basis.indices.push_back(i);
      basis.values.push_back(1);
      basis.starts.push_back(basis.indices.size());
    }
    return basis;
  }

 private:
  void forward(Product product, const double* x, double* y) const override {
    Scratch<Skipping> kept(inner_->unknowns());
    gaps_.close(x, kept.data());
    (*inner_.*product)(kept.data(), y);
  }

  void transposed(Product product, const double* y, double* x) const override {
    Scratch<Skipping> kept(inner_->unknowns());
    (*inner_.*product)(y, kept.data());
    gaps_.open(kept.data(), x);
    for (std::size_t i : gaps_.skipped) x[i] = 0;
  }

  Gaps gaps_;
};

}  // namespace

TransformPtr skip_unknowns(TransformPtr inner, std::vector<std::size_t> skipped) {
  if (skipped.empty()) return inner;
  const std::size_t size = inner->unknowns() + skipped.size();
  for (std::size_t k = 0; k < skipped.size(); ++k) {
    if (skipped[k] < size && (k == 0 || skipped[k] > skipped[k - 1])) continue;
    reject("unpenalized holds ", skipped[k], ", but must be distinct rising indices below ", size);
  }
  return std::make_shared<Skipping>(std::move(inner), Gaps{std::move(skipped), size});
}

}  // namespace pyias::detail
