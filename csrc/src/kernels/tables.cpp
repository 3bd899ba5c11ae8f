#include "kernels/vector.hpp"

namespace pyias::detail {

PYIAS_SELECT_KERNELS(VectorKernels, vector_kernels)

}  // namespace pyias::detail
