// The whole-log smoother, compiled once for all the programs and tests that use it.
#include <lagnav/batch/implementation.hpp>
