// Runs every test, or those whose name contains the first argument.
#include <cstdio>
#include <cstring>
#include <sstream>
#include <utility>
#include <vector>

#include "check.hpp"
#include "kernels/dispatch.hpp"

namespace {
auto& tests() {
  static std::vector<std::pair<const char*, void (*)()>> all;
  return all;
}
}  // namespace

bool check::add_test(const char* name, void (*body)()) {
  tests().emplace_back(name, body);
  return true;
}

void check::fail(const char* file, int line, const std::string& what) {
  throw std::logic_error(std::string(file) + ":" + std::to_string(line) + ": " + what);
}

void check::at_most(double value, double limit, const char* file, int line, const char* text) {
  if (value <= limit) return;
  std::ostringstream what;
  what << text << " = " << value << " exceeds " << limit;
  fail(file, line, what.str());
}

int main(int argc, char** argv) {
  try {
    std::printf("kernels: %s\n", pyias::detail::name(pyias::detail::active_isa()));
  } catch (const std::invalid_argument& error) {
    std::printf("skipped: %s\n", error.what());
    return 77;
  }
  int passed = 0, failed = 0;
  for (auto [name, body] : tests()) {
    if (argc > 1 && !std::strstr(name, argv[1])) continue;
    try {
      body();
      ++passed;
    } catch (const std::exception& error) {
      std::printf("FAILED %s: %s\n", name, error.what());
      ++failed;
    }
  }
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed > 0;
}
