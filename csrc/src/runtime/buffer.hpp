#pragma once

#include <cstddef>
#include <memory>
#include <new>
#include <vector>

namespace pyias::detail {

/// Asks for huge pages within a large block, since faults on small ones can take most of a set-up.
void advise_huge_pages(void* block, std::size_t bytes);

template <class T>
struct CacheAligned {
  using value_type = T;
  static constexpr std::align_val_t kAlignment{64};

  CacheAligned() = default;
  template <class U>
  CacheAligned(const CacheAligned<U>&) {}
  T* allocate(std::size_t n) {
    void* block = ::operator new(n * sizeof(T), kAlignment);
    advise_huge_pages(block, n * sizeof(T));
    return static_cast<T*>(block);
  }
  void deallocate(T* values, std::size_t) { ::operator delete(values, kAlignment); }
  bool operator==(const CacheAligned&) const { return true; }
  bool operator!=(const CacheAligned&) const { return false; }
};

template <class T>
using Buffer = std::vector<T, CacheAligned<T>>;
using Vector = Buffer<double>;

/// Doubles with no initial value, which cost no memory until they are written.
class Storage {
 public:
  explicit Storage(std::size_t size = 0) : values_(CacheAligned<double>().allocate(size)) {}
  double* data() const { return values_.get(); }

 private:
  struct Release {
    void operator()(double* values) const { CacheAligned<double>().deallocate(values, 0); }
  };
  std::unique_ptr<double, Release> values_;
};

}  // namespace pyias::detail
