// Who gives way when a sensor contradicts the estimate.
#pragma once

#include <algorithm>
#include <cstdint>

#include "lagnav/filter/integrity/sensor_record.hpp"

namespace lagnav::detail {

enum class Verdict : std::uint8_t {
  ExcludeSensor,
  MoveOffset,     ///< the sensor's own offset or frame has changed
  MoveEstimate,   ///< nothing speaks against the sensor
  ExcludeOthers,  ///< it wins against those that support the estimate
};

/// What all sensors say of the quantities that one disputes. Each row is a vote.
class Vote {
 public:
  /// A sensor with an unknown offset has no say about position. The heading shows in the velocity
  /// only while the vehicle is `accelerating`.
  template <class Records>
  LAGNAV_COLD Vote(const Records& records, int count, int sensor, Quantities disputed, Stamp now,
                   bool accelerating)
      : against_(records[sensor].coverage.countOn(disputed)),
        yields_(records[sensor].yields()),
        isReference_(records[sensor].role.reference) {
    for (int i = 0; i < count; ++i) {
      const auto& other = records[i];
      const Quantities supported = i == sensor ? 0U : other.supports(now);
      const Quantities counted = other.yields() ? disputed & ~quantity::kPosition : disputed;
      if ((withImplied(supported, accelerating) & counted) != 0) {
        const int rows = other.coverage.countOn(supported & counted);
        for_ += rows;
        indirect_ = indirect_ || rows == 0;
        isFirst_ = isFirst_ && (rows == 0 || sensor < i);
        facesReference_ = facesReference_ || other.role.reference;
      } else if (i != sensor) {
        against_ += other.coverage.countOn(other.contradicts(now) & disputed);
      }
    }
  }

  /// Another sensor agrees with the estimate on the same quantities.
  [[nodiscard]] bool opposed() const { return for_ > 0; }

  /// Or on others in which the error would have shown.
  [[nodiscard]] bool contradicted() const { return opposed() || indirect_; }

  /// The sensor is wrong by more than a guess: it faces a reference or a majority, or it `jumped`
  /// away from others.
  [[nodiscard]] bool clearlyLost(bool jumped) const {
    return !isReference_ && (facesReference_ || for_ > against_ || (jumped && contradicted()));
  }

  /// For a sensor whose readings could be right. A reference wins, and then a majority. A tie goes
  /// against a sensor that `jumped`, and else to the one that was added first. Evidence that is
  /// only indirect holds until the sensor has `persisted`.
  [[nodiscard]] Verdict verdict(bool jumped, bool persisted) const {
    if (yields_ && (contradicted() || jumped)) {
      return Verdict::MoveOffset;
    }
    if (!contradicted()) {
      return Verdict::MoveEstimate;
    }
    if (isReference_ != facesReference_) {
      return isReference_ ? Verdict::ExcludeOthers : Verdict::ExcludeSensor;
    }
    if (!opposed()) {
      return persisted && !jumped ? Verdict::MoveEstimate : Verdict::ExcludeSensor;
    }
    const bool wins = against_ + (isFirst_ && !jumped ? 1 : 0) > for_ + (indirect_ ? 1 : 0);
    return wins ? Verdict::ExcludeOthers : Verdict::ExcludeSensor;
  }

 private:
  int for_ = 0;  ///< the estimate
  int against_;  ///< with the sensor's own
  bool indirect_ = false;
  bool yields_;
  bool isReference_;
  bool facesReference_ = false;
  bool isFirst_ = true;
};

}  // namespace lagnav::detail
