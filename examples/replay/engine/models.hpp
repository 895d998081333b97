// Which of the program's quantities each of the library's models reads.
#pragma once

#include <string_view>
#include <vector>

#include "replay/settings.hpp"

namespace lagnav::replay {

/// In the order of the model's columns.
inline std::vector<Quantity> quantitiesOfModel(std::string_view model) {
  using Q = Quantity;
  const std::vector<std::pair<std::string_view, std::vector<Quantity>>> others{
      {"gnss_position", {Q::Position}},
      {"gnss_velocity", {Q::Velocity}},
      {"pose", {Q::Position, Q::Orientation}},
      {"odometry_pose", {Q::Position, Q::Orientation}},
      {"full_state", {Q::Position, Q::Velocity, Q::Orientation}},
      {"body_velocity", {Q::BodyVelocity}},
      {"wheel_velocity", {Q::BodyVelocity}},
      {"true_airspeed", {Q::BodyVelocity}},
      {"wheels", {Q::BodyVelocity}},
      {"magnetic_field", {Q::MagneticField}},
      {"dual_antenna_heading", {Q::Heading}},
      {"optical_flow_rate", {Q::Flow}}};
  for (const auto& [name, quantities] : others) {
    if (name == model) {
      return quantities;
    }
  }
  return {*std::find_if(kQuantities.begin(), kQuantities.end(),
                        [&](Quantity quantity) { return nameOf(quantity) == model; })};
}

}  // namespace lagnav::replay
