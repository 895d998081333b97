// The run-time filter in float, compiled once for the programs and the tests.
#include "lagnav/runtime/implementation.hpp"

namespace lagnav::runtime {

template std::unique_ptr<Filter> makeFilter<float>(const Settings& settings);

}  // namespace lagnav::runtime
