#include "operators/compressed.hpp"

#include <algorithm>
#include <numeric>

namespace pyias::detail {

void Lines::merge_duplicates() {
  const auto begin = entries.begin() + starts.back();
  std::stable_sort(begin, entries.end(), [](Entry a, Entry b) { return a.index < b.index; });
  auto end = begin;
  for (auto entry = begin; entry != entries.end(); ++entry) {
    if (end != begin && end[-1].index == entry->index) {
      end[-1].value += entry->value;
    } else {
      *end++ = *entry;
    }
  }
  entries.erase(end, entries.end());
}

Lines Lines::transposed(std::size_t length) const {
  // starts[i + 1] runs from the start of new line i to its end while that line is filled.
  Lines result{std::vector<std::size_t>(length + 2), std::vector<Entry>(entries.size())};
  for (const Entry& entry : entries) ++result.starts[entry.index + 2];
  std::partial_sum(result.starts.begin(), result.starts.end(), result.starts.begin());
  for (std::size_t line = 0; line < size(); ++line) {
    for (auto [index, value] : (*this)[line]) {
      result.entries[result.starts[index + 1]++] = {line, value};
    }
  }
  result.starts.pop_back();
  return result;
}

}  // namespace pyias::detail
