// Finds a sensor whose readings repeat exactly. That is in order while the prediction stands still
// too, as for a wheel at rest or a coarse barometer, and always for a constraint that never varies.
#pragma once

#include <algorithm>

#include "lagnav/filter/integrity/comparison.hpp"
#include "lagnav/linear/cold.hpp"

namespace lagnav::detail {

template <class Scalar, int Size>
class FrozenCheck {
 public:
  using Rows = Vector<Scalar, Size>;

  /// Takes note of a reading. True if it is the last one again, from a sensor that has varied.
  bool repeated(const Rows& value, const Rows& residual) {
    if (!((value - value_).squaredNorm() <= 0)) {
      value_ = value;
      residual_ = residual;
      changes_ = std::min<>(changes_ + 1, kLively);
      frozen_ = false;
      return false;
    }
    return changes_ == kLively;
  }

  /// Whether a repeat is out of date. A frozen sensor is believed again when its reading changes,
  /// or fits an estimate that is still tight.
  LAGNAV_COLD bool stale(const Comparison<Scalar, Size>& reading, bool turning) {
    const bool behind = reading.ratioOf(reading.residual - residual_) > kTwoSigmas;
    if (!frozen_) {
      frozenAt_ = reading.time;
      turned_ = false;
    }
    turned_ = turned_ || turning;
    frozen_ = frozen_ ? behind || reading.spread > 4 : behind && reading.testRatio > 1;
    return behind || frozen_;
  }

  /// A vehicle that has not turned since then may be parked, and the prediction at fault.
  void releaseIfStill(Stamp frozenBefore) {
    if (frozen_ && !turned_ && frozenAt_ < frozenBefore) {
      frozen_ = false;
      changes_ = 0;
    }
  }

  [[nodiscard]] bool frozen() const { return frozen_; }

 private:
  static constexpr int kLively = 4;
  static constexpr auto kTwoSigmas = Scalar(0.16);  // of a gate at five

  Stamp frozenAt_{};
  Rows value_ = Rows::Zero();
  Rows residual_ = Rows::Zero();  ///< when this reading first came
  int changes_ = 0;
  bool frozen_ = false;
  bool turned_ = false;
};

}  // namespace lagnav::detail
