// A run of readings that have all failed the gate, and the fault that their residuals fit.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "lagnav/filter/integrity/comparison.hpp"

namespace lagnav::detail {

enum class Signature : std::uint8_t {
  Step,     ///< the readings move as the IMU says, at a constant distance
  Delay,    ///< they lie along their own rate of change
  Ramp,     ///< they and the estimate have drifted apart
  Frozen,   ///< they stopped in the middle of brisk motion, and the IMU saw no such stop
  Scatter,  ///< they leap about, which no error of the estimate explains
};

template <class Scalar, int Size>
class Rejections {
 public:
  using Reading = Comparison<Scalar, Size>;
  using Rows = Vector<Scalar, Size>;

  void clear() { length_ = 0; }

  void add(const Reading& reading) {
    if (length_ == 0) {
      since_ = reading.time;
      value_ = reading.value;
      wasMoving_ = reading.ratioOf(reading.slope) > kBrisk;
      longestDelayStep_ = reading.longestDelayStep;
      strayed_ = false;
      refit();
    }
    if (fit_.count <= 0) {
      first_ = last_ = reading.residual;
    }
    length_ = std::min<>(length_ + 1, 1000);
    // A difference of two readings has twice the variance.
    fit_.furthest = std::max<>(fit_.furthest, reading.ratioOf(reading.residual - first_) / 2);
    fit_.longestStep = std::max<>(fit_.longestStep, reading.ratioOf(reading.residual - last_) / 2);
    still_ = stillAt(reading);
    strayed_ = strayed_ || fit_.furthest > 1;
    last_ = reading.residual;

    const Rows residual = reading.weights.cwiseProduct(reading.residual);
    const Rows slope = reading.weights.cwiseProduct(reading.slope);
    fit_.sum += residual;
    fit_.count += 1;
    fit_.squares += residual.squaredNorm();
    fit_.products += residual.dot(slope);
    fit_.slopes += slope.squaredNorm();
  }

  /// Judges the signature afresh from the next reading on.
  void refit() { fit_ = {}; }

  [[nodiscard]] int length() const { return length_; }
  [[nodiscard]] Stamp since() const { return since_; }

  /// The readings have stayed within their noise of the first.
  [[nodiscard]] bool still() const { return still_; }

  [[nodiscard]] Signature signature() const {
    constexpr auto kLittle = Scalar(0.15);  // of the squares, for a delay to leave
    const Scalar leftByDelay = fit_.squares - fit_.products * delayStep();
    const Scalar leftByStep =
        fit_.squares - fit_.sum.squaredNorm() / std::max<>(fit_.count, Scalar(1));
    if (still_ && wasMoving_ && strayed_) {
      return Signature::Frozen;
    }
    if (leftByDelay < std::min<>(kLittle * fit_.squares, leftByStep / 2) &&
        std::abs(delayStep()) < longestDelayStep_) {
      return Signature::Delay;
    }
    if (fit_.furthest <= 1) {
      return Signature::Step;
    }
    return fit_.count > 3 && fit_.longestStep > fit_.furthest / 2 ? Signature::Scatter
                                                                  : Signature::Ramp;
  }

  /// The growth of the delay that fits them best, s.
  [[nodiscard]] Scalar delayStep() const {
    return fit_.slopes > 0 ? fit_.products / fit_.slopes : 0;
  }

  [[nodiscard]] bool stillAt(const Reading& reading) const {
    return reading.ratioOf(reading.value - value_) * reading.spread <= 2;
  }

  /// Whether a reading's residual is within the gate of the last one's.
  [[nodiscard]] bool repeatedBy(const Reading& reading) const {
    return reading.ratioOf(reading.residual - last_) <= 1;
  }

  /// Whether a reading is nearer to these than to its prediction.
  [[nodiscard]] bool continuedBy(const Reading& reading) const {
    return reading.ratioOf(reading.residual - last_) < reading.ratioOf(reading.residual);
  }

 private:
  /// Four gates in a second, squared. A wrong velocity would have shown long before it got there.
  static constexpr auto kBrisk = Scalar(16);

  /// The sums are in units of the noise, and the distances in units of the gate.
  struct Fit {
    Rows sum = Rows::Zero();
    Scalar count = 0, squares = 0, products = 0, slopes = 0;
    Scalar furthest = 0;  ///< from the first residual
    Scalar longestStep = 0;
  };

  Stamp since_{};
  Rows value_ = Rows::Zero();
  Rows first_ = Rows::Zero();
  Rows last_ = Rows::Zero();
  Fit fit_;
  Scalar longestDelayStep_ = 0;
  int length_ = 0;
  bool wasMoving_ = false;
  bool still_ = false;
  bool strayed_ = false;  ///< they have not always fitted a step
};

}  // namespace lagnav::detail
