// Built as an autopilot builds: with warnings for float comparisons and for promotion to double as
// errors, and with `min` and `max` as macros, as on Windows and Arduino.
#include <Eigen/Core>
#include <Eigen/Geometry>
// The standard library's headers protect themselves on those platforms, and here they come first.
#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <complex>
#include <deque>
#include <functional>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

// NOLINTBEGIN(readability-identifier-naming)
#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))
// NOLINTEND(readability-identifier-naming)

#ifdef LAGNAV_HEADER_LIST
#include LAGNAV_HEADER_LIST
#endif
#include <lagnav/lagnav.hpp>

namespace ln = lagnav;

template <class... Models>
struct Client {
  using Window = ln::SlidingWindowFilter<float, ln::DefaultCapacity, Models...>;

  template <class Model>
  static bool use(Window& filter) {
    const auto sensor = filter.addSensor(Model{}, ln::Delay::unknown());
    const typename Model::Value value{};
    const auto covariance = Window::template Covariance<Model>::Identity();
    return ln::accepted(filter.addMeasurement(sensor, {}, value, covariance)) &&
           filter.innovationOf(sensor, {}, value, covariance) && filter.calibration(sensor);
  }

  static bool run() {
    ln::BufferedEKF<float, ln::DefaultCapacity, Models...> filter;
    return (use<Models>(filter) && ...) && ln::presets::rtkReceiver<float>().addTo(filter);
  }
};

#define LAGNAV_STOCK_MODELS                                                                  \
  ln::Position<float>, ln::Velocity<float>, ln::Orientation<float>, ln::Pose<float>,         \
      ln::FullState<float>, ln::BodyVelocity<float>, ln::Direction<float>, ln::Range<float>, \
      ln::Altitude<float>, ln::GnssPosition<float>, ln::GnssVelocity<float>,                 \
      ln::WheelVelocity<float>, ln::DualAntennaHeading<float>, ln::MagneticField<float>,     \
      ln::TrueAirspeed<float>, ln::OpticalFlowRate<float>, ln::OdometryPose<float>,          \
      ln::AxleConstraint<float>, ln::AxleSpeed<float>, ln::AxleTurnRate<float>

// Every member, whether or not it is called.
template class ln::SlidingWindowFilter<float, ln::DefaultCapacity, LAGNAV_STOCK_MODELS>;
template struct Client<LAGNAV_STOCK_MODELS>;
template class ln::SGal3<float>;
template class ln::Earth<float>;

bool drives(Client<LAGNAV_STOCK_MODELS>::Window& filter) {
  auto car = ln::presets::roadVehicle<float>().with(ln::Wheels::Speed).addTo(filter);
  auto robot = ln::presets::groundRobot<float>().addTo(filter);
  return ln::accepted(car.addImu(filter, {})) && ln::accepted(car.addImuDelta(filter, {})) &&
         ln::accepted(robot.addWheels(filter, {}, 1, 0)) && car.mounting(filter) &&
         !car.sliding(filter);
}

/// The public functions take Eigen expressions, and quaternions for rotations.
bool takesExpressions(const Eigen::Vector3f& v, const Eigen::Quaternionf& q) {
  namespace so3 = ln::so3;
  const Eigen::Matrix3f turn = so3::exp(2 * v) * so3::leftJacobian(-v) * so3::rightJacobian(v + v) *
                               so3::leftJacobianInverse(-v) * so3::rightJacobianInverse(-v) *
                               so3::wedge(so3::cross(v, -v)) * ln::levelled(-v, 2 * v);
  const Eigen::Vector3f angle =
      so3::log(turn.transpose()) + so3::log(q) + so3::vee(turn - turn.transpose());
  const ln::SGal3<float> step = ln::imuIncrement(ln::stacked(-v, 2 * angle) / 2, 0.1F) *
                                ln::SGal3<float>(q, v, -v, 0) *
                                ln::isochronous(ln::NavVector<float>::Zero());
  const ln::NavState<float> state =
      ln::perturbed(ln::propagate(ln::NavState<float>{}, step, -v), ln::NavVector<float>::Ones());
  const ln::ModelState<float> at(state);
  return so3::project(so3::renormalised(turn * turn) * turn) &&
         ln::jacobianError(ln::Pose{-v, q}, at, {-v, q}) < 1;
}
