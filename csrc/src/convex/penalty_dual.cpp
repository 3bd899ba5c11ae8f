#include "convex/penalty_dual.hpp"

#include <algorithm>

#include "kernels/threaded.hpp"

namespace pyias::detail {

using std::size_t;

namespace {

/// Calls body(begin, end, room) on pieces that cover [0, n), on the threads.
template <class Body>
void for_pieces(size_t n, const Body& body) {
  const auto visit = [&](size_t begin, size_t end) {
    alignas(64) double room[Piecewise::kPiece];
    for (; begin < end; begin += Piecewise::kPiece) {
      body(begin, std::min(begin + Piecewise::kPiece, end), room);
    }
  };
  for_ranges(n, visit, kArithmeticGrain);
}

}  // namespace

PenaltyDual::PenaltyDual(const Setup& setup)
    : transform_(*setup.transform),
      pieces_(dynamic_cast<const Piecewise*>(&transform_)),
      groups_(setup.groups) {
  if (groups_.trivial()) return;
  size_t open = 0;  // the strips that hold the last group begin here
  for (size_t g = 0; g < groups_.count(); ++g) {
    if (g % kBlock == 0) starts_.push_back(open = strips_.size());
    groups_.visit(g, [&](size_t, auto members) {
      bool follows = strips_.size() - open == members.size();
      for (size_t k = 0; k < members.size() && follows; ++k) {
        const Strip& strip = strips_[open + k];
        follows = strip.count == 1 ? members[k] > strip.first
                                   : members[k] == strip.first + size_t(strip.count) * strip.stride;
      }
      if (!follows) open = strips_.size();
      for (size_t k = 0; k < members.size(); ++k) {
        const auto member = std::uint32_t(members[k]);
        if (!follows) {
          strips_.push_back({std::uint32_t(g % kBlock), 1, member, 1});
        } else if (Strip& strip = strips_[open + k]; ++strip.count == 2) {
          strip.stride = member - strip.first;
        }
      }
    });
  }
  starts_.push_back(strips_.size());
}

void PenaltyDual::pull_on(const PrimalStep& primal, const Vector& p, Vector& pull) const {
  if (!pieces_) transform_.apply_transpose(p.data(), pull.data());
  for_pieces(pull.size(), [&](size_t begin, size_t end, double* room) {
    if (pieces_) pieces_->apply_transpose_piece(begin, end, p.data(), room);
    iteration_kernels().primal_step(begin, end, primal, pieces_ ? room : &pull[begin]);
  });
}

void PenaltyDual::step(const DualStep& dual, const Vector& x, Vector& y, Vector& p) const {
  if (!pieces_ || !groups_.trivial()) transform_.apply(x.data(), y.data());
  if (groups_.trivial()) {
    return for_pieces(p.size(), [&](size_t begin, size_t end, double* room) {
      if (pieces_) pieces_->apply_piece(begin, end, x.data(), room);
      iteration_kernels().dual_step(begin, end, dual, pieces_ ? room : &y[begin], p.data());
    });
  }
  const auto step_blocks = [&](size_t block, size_t end) {
    for (; block < end; ++block) step_block(block, dual, y.data(), p.data());
  };
  for_ranges(starts_.size() - 1, step_blocks, kArithmeticGrain / kBlock);
}

void PenaltyDual::step_block(size_t block, DualStep dual, const double* y, double* p) const {
  const IterationKernels& kernels = iteration_kernels();
  const size_t first = block * kBlock, count = std::min(kBlock, groups_.count() - first);
  for (FieldView* field : {&dual.slope, &dual.theta0}) field->values += field->varies ? first : 0;
  const Span<const Strip> strips(&strips_[starts_[block]], starts_[block + 1] - starts_[block]);

  alignas(64) double trial[kBlock] = {}, last[kBlock] = {};
  for (const Strip& s : strips) {
    if (s.stride == 1) {
      kernels.dual_squares(0, s.count, dual, y + s.first, p + s.first, trial + s.group,
                           last + s.group);
      continue;
    }
    for (size_t g = s.group, i = s.first; g < s.group + s.count; ++g, i += s.stride) {
      const double v = p[i] + dual.step * y[i];
      trial[g] += v * v, last[g] += p[i] * p[i];
    }
  }
  double* factor = trial;
  kernels.dual_shrink(0, count, dual, trial, last, factor);
  for (const Strip& s : strips) {
    if (s.stride == 1) {
      kernels.dual_move(0, s.count, dual, factor + s.group, y + s.first, p + s.first);
      continue;
    }
    for (size_t g = s.group, i = s.first; g < s.group + s.count; ++g, i += s.stride) {
      p[i] += dual.relax * (factor[g] * (p[i] + dual.step * y[i]) - p[i]);
    }
  }
}

}  // namespace pyias::detail
