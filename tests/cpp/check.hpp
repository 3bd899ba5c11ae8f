// The few macros the C++ tests need.
#pragma once

#include <cmath>
#include <stdexcept>
#include <string>

namespace check {

bool add_test(const char* name, void (*body)());
[[noreturn]] void fail(const char* file, int line, const std::string& what);
void at_most(double value, double limit, const char* file, int line, const char* text);

}  // namespace check

#define TEST(name)                                               \
  static void name();                                            \
  static const bool name##_added = check::add_test(#name, name); \
  static void name()

#define CHECK(condition) ((condition) ? void() : check::fail(__FILE__, __LINE__, #condition))

#define CHECK_LE(value, limit) check::at_most(value, limit, __FILE__, __LINE__, #value)

// The statement must throw a std::exception whose message contains `text`.
#define CHECK_THROWS(statement, text)                                              \
  do {                                                                             \
    std::string thrown = "nothing thrown";                                         \
    try {                                                                          \
      statement;                                                                   \
    } catch (const std::exception& error) {                                        \
      thrown = error.what();                                                       \
    }                                                                              \
    if (thrown.find(text) == thrown.npos) check::fail(__FILE__, __LINE__, thrown); \
  } while (false)
