// Everything that one pass of the filter needs, with nothing left open.
#pragma once

#include <cstddef>
#include <vector>

#include "replay/engine/impacts.hpp"
#include "replay/inputs.hpp"
#include "replay/settings.hpp"

namespace lagnav::replay {

/// The filter's capacity.
inline constexpr int kMostKnots = 32;
inline constexpr int kMostChannels = 24;
inline constexpr int kMostDelays = 10;
inline constexpr int kMostParameters = 24;

/// One quantity of one sensor, which the filter takes as a sensor of its own.
struct Channel {
  std::size_t sensor = 0;
  Quantity quantity = Quantity::Position;
  std::size_t mount = 0;  ///< the first sensor that has the same place and rotation

  Vec3 sigma{1, 1, 1};         ///< of a typical row
  std::optional<Vec3> stated;  ///< what a typical row claims, if the rows carry sigmas
  double offset = 0;           ///< a first guess of an altitude's, m
  bool muted = false;          ///< its rows are left out

  /// A row keeps its own claim's ratio to the typical one.
  [[nodiscard]] Vec3 sigmaOf(const SensorRow& row) const {
    const std::optional<Vec3>& own = row.sigma[quantity];
    if (!own || !stated) {
      return own.value_or(sigma);
    }
    const auto along = [&](std::size_t i) {
      return (*own)[static_cast<Eigen::Index>(i)] *
             (sigma[static_cast<Eigen::Index>(i)] / (*stated)[static_cast<Eigen::Index>(i)]);
    };
    return {along(0), along(1), along(2)};
  }
};

struct Plan {
  Settings settings;              ///< no setting of the run is empty
  std::vector<Channel> channels;  ///< in the order of the sensors
  Vec3 origin = Vec3::Zero();     ///< the filter works relative to this point of the world, m
  double longestGap = 1;          ///< in the IMU, s; a longer one restarts the filter
  std::vector<Impact> impacts;    ///< the filter restarts after each
};

/// Chooses the window and the origin. The noise is still to be guessed. Throws UsageError for a
/// window that the filter cannot have.
Plan makePlan(const Settings& settings, Inputs& inputs);

/// The sensors that have a delay of their own with a prior that is not exact.
std::vector<std::size_t> estimatedDelays(const Settings& settings);

/// How many independent errors a channel's row has.
int degreesOfFreedom(const Plan& plan, const Channel& channel);

}  // namespace lagnav::replay
