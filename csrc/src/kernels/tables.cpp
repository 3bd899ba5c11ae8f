#include "kernels/differences.hpp"
#include "kernels/frontal.hpp"
#include "kernels/vector.hpp"

namespace pyias::detail {

PYIAS_SELECT_KERNELS(DifferenceKernels, difference_kernels)
PYIAS_SELECT_KERNELS(FrontalKernels, frontal_kernels)
PYIAS_SELECT_KERNELS(VectorKernels, vector_kernels)

}  // namespace pyias::detail
