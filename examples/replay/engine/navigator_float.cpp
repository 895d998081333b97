#include "replay/engine/filter_navigator.hpp"

namespace lagnav::replay {

std::unique_ptr<Navigator> makeFloatNavigator(const Plan& plan) {
  return std::make_unique<FilterNavigator<float>>(plan);
}

}  // namespace lagnav::replay
