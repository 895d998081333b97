#include "replay/engine/filter_navigator.hpp"

namespace lagnav::replay {

std::unique_ptr<Navigator> makeDoubleNavigator(const Plan& plan) {
  return std::make_unique<FilterNavigator<double>>(plan);
}

}  // namespace lagnav::replay
