#include "runtime/buffer.hpp"

#include <sys/mman.h>

#include <cstdint>

namespace pyias::detail {

void advise_huge_pages([[maybe_unused]] void* block, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::uintptr_t kHuge = 2 << 20;
  const auto address = reinterpret_cast<std::uintptr_t>(block);
  const auto begin = (address + kHuge - 1) & -kHuge, end = (address + bytes) & -kHuge;
  if (begin < end) madvise(reinterpret_cast<void*>(begin), end - begin, MADV_HUGEPAGE);
#endif
}

}  // namespace pyias::detail
