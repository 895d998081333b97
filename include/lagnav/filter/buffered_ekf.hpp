// The baseline: an extended Kalman filter that runs its stored IMU data backwards from the present
// state to each measurement's time, and linearises the measurement once.
//
// It is a fair one. It has the window filter's square-root arithmetic, gate and hold, it counts the
// IMU's noise along the way back, and it allows for the motion's curvature while a delay is
// uncertain. Its cycle is in buffered_cycle.hpp.
#pragma once

#include "lagnav/filter/sliding_window_filter.hpp"

namespace lagnav {

/// `Config::knots` and `knotSpacing` give the buffer's length. A delay that would leave the buffer
/// stops at its bound, and is reported as `atBound`. This class adds no data, so a
/// SlidingWindowFilter that is a copy of it behaves as it does.
template <class Scalar, class Capacity, class... Models>
class BufferedEKF : public SlidingWindowFilter<Scalar, Capacity, Models...> {
  using Base = SlidingWindowFilter<Scalar, Capacity, Models...>;

 public:
  explicit BufferedEKF(const Config<Scalar>& config = {})
      : Base(completed(config), Base::Form::Buffered) {}

 private:
  /// The plain EKF has no knots to draw a geodesic between.
  static Config<Scalar> completed(Config<Scalar> config) {
    config.interpolant = config.iterateBuffered ? config.interpolant : Interpolant::Imu;
    return config;
  }
};

}  // namespace lagnav
