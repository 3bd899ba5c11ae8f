// Whether chains have mixed, by the rank-normalised split R-hat and the bulk effective sample size
// of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
#pragma once

#include "pyias/solver.hpp"

namespace pyias::detail {

/// Sets r_hat and effective_size from the draws. An entry that never moves has mixed perfectly.
void measure_mixing(const Sampling& sampling, Posterior& posterior);

}  // namespace pyias::detail
