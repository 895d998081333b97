// The slope of the estimated trajectory, smoothed over a second on either side.
//
// A delay's column is the motion's rate of change. From a noisy IMU's own readings it is mostly
// noise. The knots' estimates are far quieter, since the aiding has taken out the IMU's noise at
// low frequencies, and the velocity owes nothing to the heading. The kernel must be symmetric: the
// column's noise is then uncorrelated with the residual's, and the delay is unbiased. So this slope
// exists only for the oldest link, which has a whole window of knots after it.
//
// On one axis, let x be the ratio of the aiding's noise to the IMU's at some frequency. The noise
// that is left in the slope fakes information in proportion to x/(1 + x)², which is at most ¼. So
// the kernel alone bounds the fake information, whatever the sensors.
#pragma once

#include <algorithm>
#include <optional>

#include "lagnav/filter/window/smoother.hpp"

namespace lagnav::detail {

template <class Scalar, class Capacity>
class Track {
 public:
  /// For a window of `knots` that are `seconds` apart.
  void reset(int knots, Scalar seconds);

  /// If not, the window is too short to smooth over.
  [[nodiscard]] bool possible() const { return reach_ >= kLeastReach; }

  /// Of the kernel, s.
  [[nodiscard]] Scalar width() const { return 2 * static_cast<Scalar>(reach_) * seconds_; }

  /// Call just before the oldest link is marginalised. True if `at` can then be asked about it.
  bool advance(const Smoother<Scalar, Capacity>& smoother);

  /// At the fraction κ of that link.
  [[nodiscard]] Slope<Scalar> at(Scalar k) const {
    const Vector3<Scalar> bend = part(end_.rates, 3) - part(start_.rates, 3);
    return {(1 - k) * start_.velocity + k * end_.velocity - seconds_ * k * (1 - k) / 2 * bend,
            (1 - k) * start_.rates + k * end_.rates, (end_.rates - start_.rates) / seconds_};
  }

  /// The most that noise can fake in one link on one axis, 1/s².
  [[nodiscard]] Scalar fakeInformation() const { return fakeInformation(band_); }
  [[nodiscard]] Scalar mostFakeInformation() const { return fakeInformation(1); }

  /// The kernel lies between that of a local straight line, at 0, and that of a local cubic, at 1.
  /// The cubic leaves motion below about 2 rad/s as it is, and has six times the line's noise.
  /// Near the line, too little noise is left for its bound to cover the revisions.
  void widenBand(Scalar change) { band_ = std::clamp(band_ + change, Scalar(0.25), Scalar(1)); }

 private:
  static constexpr int kLeastReach = 3;

  struct Smoothed {
    Vector3<Scalar> velocity = Vector3<Scalar>::Zero();
    ImuVector<Scalar> rates = ImuVector<Scalar>::Zero();
  };

  /// In the slope, of the knot that is `k` later, 1/s. An earlier one has the opposite weight.
  [[nodiscard]] Scalar weight(int k, Scalar band) const {
    return line_[k] + band * (cubic_[k] - line_[k]);
  }

  /// The newest two knots are mostly dead-reckoned, so their noise counts in full.
  [[nodiscard]] Scalar fakeInformation(Scalar band) const {
    constexpr auto kRevisions =
        Scalar(1.2);  // for the estimates' changes from one link to the next
    Scalar sum = 0;
    for (int k = 1; k <= reach_; ++k) {
      sum +=
          weight(k, band) * weight(k, band) * (Scalar(0.25) + (k + 2 > reach_ ? 1 : Scalar(0.25)));
    }
    return kRevisions * sum;
  }

  /// The knots up to the oldest link's end: the angle turned, above the velocity.
  Ring<ImuVector<Scalar>, Capacity::kKnots> past_;
  Smoothed start_, end_;
  int smoothed_ = 0;  ///< knots in a row, counted up to two

  Scalar seconds_ = 1;
  int reach_ = 0;  ///< knots on either side
  Array<Scalar, Capacity::kKnots> line_, cubic_;
  Scalar band_ = 1;
};

// By weighted least squares, with a biweight window.
template <class Scalar, class Capacity>
void Track<Scalar, Capacity>::reset(int knots, Scalar seconds) {
  constexpr auto kHalfWidth = Scalar(1.25);  // s
  past_.clear();
  smoothed_ = 0;
  seconds_ = seconds;
  reach_ = std::min<>(knots - 1, std::max<>(static_cast<int>(kHalfWidth / seconds), kLeastReach));
  const auto window = [this](int k) {
    const Scalar share = static_cast<Scalar>(k) / static_cast<Scalar>(reach_ + 1);
    return (1 - share * share) * (1 - share * share);
  };
  Scalar second = 0, fourth = 0, sixth = 0;  // moments
  for (int k = 1; k <= reach_; ++k) {
    const auto square = static_cast<Scalar>(k * k);
    second += 2 * window(k) * square;
    fourth += 2 * window(k) * square * square;
    sixth += 2 * window(k) * square * square * square;
  }
  band_ = 1;
  for (int k = 1; possible() && k <= reach_; ++k) {
    const auto x = static_cast<Scalar>(k);
    line_[k] = window(k) * x / second / seconds;
    cubic_[k] =
        window(k) * x * (sixth - fourth * x * x) / (second * sixth - fourth * fourth) / seconds;
  }
}

template <class Scalar, class Capacity>
bool Track<Scalar, Capacity>::advance(const Smoother<Scalar, Capacity>& smoother) {
  if (!possible() || smoother.chain().size() <= reach_) {
    past_.clear();
    smoothed_ = 0;
    return false;
  }
  if (past_.size() > reach_) {
    past_.pop();
  }
  // Angles are measured from this knot, so that they stay small.
  const Vector3<Scalar> turn = smoother.turnOver(0);
  for (int i = 0; i < past_.size(); ++i) {
    put<Scalar>(part(past_[i], 0) - turn, past_[i].data());
  }
  const Vector3<Scalar> velocity = smoother.velocityAfter(0);
  past_.push() = joined<Scalar>(Vector3<Scalar>::Zero(), velocity);
  if (past_.size() <= reach_) {
    return false;
  }

  // The velocity's kernel is the integral of the slope's, so that the two describe one motion.
  start_ = end_;
  end_ = {velocity, ImuVector<Scalar>::Zero()};
  Vector3<Scalar> angle = Vector3<Scalar>::Zero();
  Vector3<Scalar> inside = Vector3<Scalar>::Zero();
  for (int k = 1; k <= reach_; ++k) {
    angle += smoother.turnOver(k);
    const ImuVector<Scalar> later = joined(angle, smoother.velocityAfter(k));
    const ImuVector<Scalar>& earlier = past_[reach_ - k];
    const Vector3<Scalar> bend = part(later, 3) + part(earlier, 3) - Scalar(2) * velocity;
    end_.rates += weight(k, band_) * (later - earlier);
    end_.velocity += weight(k, band_) * seconds_ * (inside + bend / 2);
    inside += bend;
  }
  smoothed_ = std::min<>(smoothed_ + 1, 2);
  return smoothed_ == 2;
}

}  // namespace lagnav::detail
