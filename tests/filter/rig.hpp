// A filter wired to the simulator. Each scalar's filter is compiled once, in rig_*.cpp.
#pragma once

#include <chrono>
#include <cmath>
#include <limits>
#include <optional>

#include "lagnav/lagnav.hpp"
#include "lagnav/sim/sim.hpp"

namespace lagnav::test {

using namespace std::chrono_literals;

/// The world's x coordinate, by a model whose Jacobian breaks down on request, and counts its
/// calls.
struct Fragile {
  static constexpr int kSize = 1;
  struct Value {
    double x;
    bool broken;
  };
  static inline int linearisations = 0;
  Vector<double, 1> residual(const ModelState<>& state, const Value& value) const {
    return Vector<double, 1>(value.x - state.position.x());
  }
  Matrix<double, 1, kNavDof> jacobian(const ModelState<>& state, const Value& value) const {
    ++linearisations;
    Matrix<double, 1, kNavDof> result = Matrix<double, 1, kNavDof>::Zero();
    result.head<3>() = -state.attitude.row(0);
    result[block::kVelocity] = value.broken ? std::numeric_limits<double>::infinity() : 0;
    return result;
  }
};

template <template <class, class, class...> class Form>
using DoubleFilter = Form<double, DefaultCapacity, FullState<>, Position<>, Velocity<>, Altitude<>,
                          BodyVelocity<>, Direction<>, Range<>, Pose<>, OdometryPose<>, Fragile>;
template <template <class, class, class...> class Form>
using FloatFilter =
    Form<float, DefaultCapacity, FullState<float>, Position<float>, Velocity<float>>;

template <class Scalar, template <class, class, class...> class Form = SlidingWindowFilter>
using TestFilter =
    std::conditional_t<std::is_same_v<Scalar, float>, FloatFilter<Form>, DoubleFilter<Form>>;

enum class Form { Window, Buffered };
enum class Aiding { None, Full, Position };

/// The defaults are the paper's study, but for the wider default bias sigmas.
template <class Scalar = double>
struct Setup {
  Form form = Form::Window;
  Aiding aiding = Aiding::Full;
  bool guess = true;  ///< if not, the filter aligns itself
  Config<Scalar> config{};
  Delay delay = Delay::unknown();
  Mount<Scalar> mount{};
};

/// How an estimate compares with the truth.
struct Score {
  double position = 0;  ///< m
  double velocity = 0;  ///< m/s
  double attitude = 0;  ///< rad
  double nees = 0;      ///< per degree of freedom; infinite if the covariance is indefinite
};

template <class Scalar = double>
struct Rig {
  Rig(const sim::Flight& flown, const Setup<Scalar>& setup);

  Status imu(const ImuSample<>& sample);
  Status fix(const sim::Fix& fix);

  /// Feeds what is stamped in [from, to), in seconds from the flight's start.
  void fly(double from = 0, double to = 1e9);

  Score score() const;
  StateCovariance<Scalar> covariance() const;
  DelayEstimate<Scalar> delay() const { return filter.delay(sensor); }
  StatusCounts counts() const { return filter.status(sensor).counts; }

  /// The delay's error, in its own sigmas.
  double delayError(double truth) const {
    return (static_cast<double>(delay().value) - truth) / static_cast<double>(delay().sigma);
  }

  /// Bit for bit: the estimate, its covariance and the delay.
  bool agreesWith(const Rig& other) const;

  const sim::Flight* flight;
  TestFilter<Scalar> filter;
  Sensor<FullState<Scalar>> full;
  Sensor<Position<Scalar>> position;
  SensorId sensor;
};

sim::Flight flightOf(const sim::Trajectory& trajectory, double duration, double delay = 0.2,
                     std::uint64_t seed = 1);

/// The same sigma on every axis.
template <int Size, class Scalar = double>
Matrix<Scalar, Size> isotropic(double sigma) {
  return static_cast<Scalar>(sigma * sigma) * Matrix<Scalar, Size>::Identity();
}

extern template struct Rig<double>;
extern template struct Rig<float>;

}  // namespace lagnav::test

extern template class lagnav::SlidingWindowFilter<
    double, lagnav::DefaultCapacity, lagnav::FullState<>, lagnav::Position<>, lagnav::Velocity<>,
    lagnav::Altitude<>, lagnav::BodyVelocity<>, lagnav::Direction<>, lagnav::Range<>,
    lagnav::Pose<>, lagnav::OdometryPose<>, lagnav::test::Fragile>;
extern template class lagnav::SlidingWindowFilter<float, lagnav::DefaultCapacity,
                                                  lagnav::FullState<float>, lagnav::Position<float>,
                                                  lagnav::Velocity<float>>;
