#include "runtime/buffer.hpp"

#include <sys/mman.h>

#include <cstdint>
#include <new>

#include "runtime/threads.hpp"

namespace pyias::detail {
namespace {

constexpr std::align_val_t kAlignment{64};
constexpr std::uintptr_t kPage = 4096, kHugePage = 2 << 20;

}  // namespace

void* allocate_block(std::size_t bytes, bool commit) {
  void* block = ::operator new(bytes, kAlignment);
  const auto address = reinterpret_cast<std::uintptr_t>(block);
  const auto begin = (address + kHugePage - 1) & -kHugePage, end = (address + bytes) & -kHugePage;
  if (begin >= end) return block;
  char* const first = static_cast<char*>(block) + (begin - address);
#ifdef MADV_HUGEPAGE
  madvise(first, end - begin, MADV_HUGEPAGE);
#endif
  if (commit && thread_count() > 1) {
    std::unique_ptr<void, void (*)(void*)> if_interrupted(block, release_block);
    parallel_for((end - begin) / kHugePage, [&](std::size_t page, int) {
      for (std::size_t at = 0; at < kHugePage; at += kPage) first[page * kHugePage + at] = 0;
    });
    return if_interrupted.release();
  }
  return block;
}

void release_block(void* block) { ::operator delete(block, kAlignment); }

}  // namespace pyias::detail
