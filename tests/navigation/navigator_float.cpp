#include "navigation/navigator_members.hpp"

namespace lagnav::navigation {

std::unique_ptr<Navigator> navigatorInFloat(const Kit& kit) {
  return std::make_unique<NavigatorIn<float>>(kit);
}

}  // namespace lagnav::navigation
