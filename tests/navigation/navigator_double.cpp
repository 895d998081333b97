#include "navigation/navigator_members.hpp"

namespace lagnav::navigation {

std::unique_ptr<Navigator> navigatorInDouble(const Kit& kit) {
  return std::make_unique<NavigatorIn<double>>(kit);
}

}  // namespace lagnav::navigation
