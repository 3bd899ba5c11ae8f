// What the data can tell of each unknown, once the null space of L has explained what it can.
#pragma once

#include <functional>

#include "problem/null_fit.hpp"

namespace pyias::detail {

/// Visits vectors v with Σ v vᵀ = AᵀWA, less the null space's part: exactly if there are at most
/// `most` data, else on average over `most` random signs. `visit` may overwrite v.
void probe_columns(Problem& problem, const NullFit& null_fit, std::size_t most,
                   const std::function<void(Vector&)>& visit);

/// The diagonal of that matrix.
Vector column_sensitivities(Problem& problem, const NullFit& null_fit);

/// Its diagonal blocks, row-major and one after another. Block k is on the unknowns
/// members[starts[k] .. starts[k + 1]).
Vector block_sensitivities(Problem& problem, const NullFit& null_fit,
                           const std::vector<std::size_t>& starts,
                           const std::vector<std::size_t>& members);

/// The same diagonal for A L⁺: what the data can tell of each coefficient, from `most` probes.
Vector coefficient_sensitivities(Problem& problem, std::size_t most);

}  // namespace pyias::detail
