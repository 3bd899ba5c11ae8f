// Everything public.
#pragma once

#include "pyias/errors.hpp"
#include "pyias/operators.hpp"
#include "pyias/solver.hpp"
