// Whether an odometry's pose travels as far as its own twist says.
#pragma once

#include <cmath>
#include <optional>

#include "replay/histogram.hpp"
#include "replay/records.hpp"

namespace lagnav::replay {

class Slip {
 public:
  /// With a position and the twist as a velocity. Stamps should increase.
  void add(const SensorRow& row) {
    const double step = last_ ? toSeconds(row.stamp - last_->stamp) : 0;
    if (step > 0 && step < kSpan && row.position && row.velocity) {
      byPose_ += *row.position - last_->position;
      byTwist_ += step * (*row.velocity + last_->velocity) / 2;
      elapsed_ += step;
    }
    if (row.position && row.velocity) {
      last_ = {row.stamp, *row.position, *row.velocity};
    }
    if (elapsed_ >= kSpan) {
      if (byTwist_.norm() > kSlowest * elapsed_) {
        parts_.add(std::abs(byPose_.norm() / byTwist_.norm() - 1));
        ++spans_;
      }
      byPose_ = byTwist_ = Vec3::Zero();
      elapsed_ = 0;
    }
  }

  /// The usual difference of the two distances, as a part of the twist's. Empty if the twist
  /// seldom shows motion.
  [[nodiscard]] std::optional<double> usual() const {
    return spans_ >= kFewestSpans ? std::optional(parts_.median()) : std::nullopt;
  }

 private:
  static constexpr double kSpan = 2;       // s
  static constexpr double kSlowest = 0.1;  // m/s
  static constexpr int kFewestSpans = 5;

  struct Last {
    Stamp stamp{};
    Vec3 position;
    Vec3 velocity;
  };

  std::optional<Last> last_;
  Vec3 byPose_ = Vec3::Zero();
  Vec3 byTwist_ = Vec3::Zero();
  double elapsed_ = 0;
  Histogram parts_;
  int spans_ = 0;
};

}  // namespace lagnav::replay
