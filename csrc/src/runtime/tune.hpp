#pragma once
#include <cstdio>
#include <cstdlib>
inline double tune(const char* n, double d) {
  const char* t = std::getenv(n);
  return t ? std::atof(t) : d;
}
