// The run-time filter in double, compiled once for the programs and the tests.
#include "lagnav/runtime/implementation.hpp"

namespace lagnav::runtime {

template std::unique_ptr<Filter> makeFilter<double>(const Settings& settings);

}  // namespace lagnav::runtime
