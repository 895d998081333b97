// The sensors that the program knows only from the library's table. Their columns are read as they
// stand, and each is a quantity of its own, under its row's name.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <utility>

#include "lagnav/models/table.hpp"

namespace lagnav::replay {

/// The models of the quantities that the readers convert, between frames, units and formats.
constexpr bool isConverted(std::string_view model) {
  for (const std::string_view name :
       {"position", "velocity", "gnss_position", "gnss_velocity", "orientation", "pose",
        "full_state", "odometry_pose", "altitude", "body_velocity", "wheel_velocity",
        "true_airspeed", "direction", "magnetic_field", "range", "dual_antenna_heading",
        "optical_flow_rate"}) {
    if (name == model) {
      return true;
    }
  }
  return false;
}

template <class... Models>
auto tabledAmong(ModelList<Models...> /*all*/)
    -> decltype(std::tuple_cat(std::conditional_t<isConverted(ModelRow<Models>::kNames.name),
                                                  std::tuple<>, std::tuple<Models*>>()...));

/// A null pointer to each.
using TabledModels = decltype(tabledAmong(StockModels<>()));

struct Tabled : ModelNames {
  std::size_t size = 0;  ///< rows of its residual
};

template <class... Models>
constexpr std::array<Tabled, sizeof...(Models)> rowsOf(std::tuple<Models*...> /*models*/) {
  static_assert(
      ((Models::kSize <= 3 && detail::itemsIn(ModelRow<Models>::kNames.columns) <= 3) && ...),
      "lagnav-replay reads at most three columns of a sensor from the table");
  return {Tabled{ModelRow<Models>::kNames, Models::kSize}...};
}

inline constexpr auto kTabled = rowsOf(TabledModels());

/// The names in a row's list of columns, then empty ones.
constexpr std::array<std::string_view, 3> columnsIn(std::string_view list) {
  std::array<std::string_view, 3> names{};
  for (std::string_view& name : names) {
    name = list.substr(0, list.find(','));
    list.remove_prefix(std::min(list.size(), name.size() + 1));
  }
  return names;
}

}  // namespace lagnav::replay
