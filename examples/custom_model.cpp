// A sensor that lagnav does not know: a ground radar's range and Doppler speed to the vehicle.
// docs/models.md describes the contract that it follows.
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <vector>

#include <lagnav/batch/smoother.hpp>
#include <lagnav/lagnav.hpp>
#include <lagnav/sim/sim.hpp>

namespace {

using namespace lagnav;

struct Radar {
  static constexpr int kSize = 2;
  using Value = Eigen::Vector2d;  ///< the range, m, and its rate, m/s

  Eigen::Vector3d site;  ///< world frame, m

  /// Measured − predicted.
  Eigen::Vector2d residual(const ModelState<>& state, const Value& echo) const {
    const Eigen::Vector3d ray = state.position - site;
    return echo - Value(ray.norm(), ray.normalized().dot(state.velocity));
  }

  /// Optional. The errors are in the body frame, hence the attitude on the right.
  Matrix<double, kSize, kNavDof> jacobian(const ModelState<>& state, const Value& /*echo*/) const {
    const Eigen::Vector3d ray = state.position - site;
    const Eigen::Vector3d along = ray.normalized();
    const Eigen::Vector3d turning =
        (state.velocity - along.dot(state.velocity) * along) / ray.norm();
    Matrix<double, kSize, kNavDof> result = Matrix<double, kSize, kNavDof>::Zero();
    result.block<1, 3>(0, block::kPosition) = -along.transpose() * state.attitude;
    result.block<1, 3>(1, block::kPosition) = -turning.transpose() * state.attitude;
    result.block<1, 3>(1, block::kVelocity) = -along.transpose() * state.attitude;
    return result;
  }
};

constexpr double kTrueDelay = 0.15;  // s

/// Three radars that report through one slow link, and so share a delay.
const std::array<Radar, 3> kRadars{{{{80, 0, -30}}, {{-40, 70, -30}}, {{-40, -70, -30}}}};

/// Hands the IMU's samples and the radars' echoes to a filter or a smoother.
template <class Estimator, class Sensors>
void play(const sim::Flight& flight, Estimator& estimator, const Sensors& sensors) {
  const Eigen::Vector2d sigma(0.3, 0.1);  // m, m/s
  const Eigen::Matrix2d covariance = sigma.cwiseAbs2().asDiagonal();
  sim::Random random(1);
  flight.play([&](const ImuSample<>& sample) { estimator.addImu(sample); },
              [&](const sim::Fix& fix) {
                const NavState<> then = flight.truthAt(fix.stamp - fromSeconds(kTrueDelay)).state;
                for (std::size_t i = 0; i < kRadars.size(); ++i) {
                  const Eigen::Vector3d ray = then.position - kRadars[i].site;
                  const Radar::Value echo{
                      ray.norm() + random.normal(sigma[0]),
                      ray.normalized().dot(then.velocity) + random.normal(sigma[1])};
                  estimator.addMeasurement(sensors[i], fix.stamp, echo, covariance);
                }
              });
}

template <class AnyDelay>
bool isRight(const char* name, const AnyDelay& delay) {
  std::printf("%-20s %.1f +- %.1f ms\n", name, 1e3 * delay.value, 1e3 * delay.sigma);
  return delay.determined && std::abs(delay.value - kTrueDelay) < 4 * delay.sigma;
}

template <class AnyFilter>
bool findsTheDelay(const char* name, const sim::Flight& flight) {
  AnyFilter filter;
  const auto first = filter.addSensor(kRadars[0], Delay::unknown());
  const std::array sensors{first, filter.addSensor(kRadars[1], Delay::sharedWith(first)),
                           filter.addSensor(kRadars[2], Delay::sharedWith(first))};
  InitialState<> initial;
  initial.state = flight.initialGuess;
  filter.initialise(initial);
  play(flight, filter, sensors);
  return isRight(name, filter.delay(first));
}

/// The same radars in hindsight, with no first guess and no settings.
bool smoothsTheFlight(const sim::Flight& flight) {
  batch::Smoother smoother;
  const auto first = smoother.addSensor(kRadars[0]);
  const std::array sensors{first, smoother.addSensor(kRadars[1], first),
                           smoother.addSensor(kRadars[2], first)};
  play(flight, smoother, sensors);
  const batch::SensorResult& found = smoother.calibrate().sensors[first.index];
  const std::vector<batch::SmoothedState> track = smoother.track();

  double squares = 0;
  for (const batch::SmoothedState& state : track) {
    squares += (state.position - flight.truthAt(state.stamp).state.position).squaredNorm();
  }
  const double error = std::sqrt(squares / static_cast<double>(track.size()));
  const bool right = isRight("batch::Smoother", found.delay);
  std::printf("%-20s %.2f m, %.2f m/s\n", "  the radar's noise", found.noise.white[0],
              found.noise.white[1]);
  std::printf("%-20s %.2f m rms\n", "  the track's error", error);
  return right && error < 0.15;
}

}  // namespace

int main() {
  const sim::Flight flight = sim::simulate(sim::excited());

  // Check a Jacobian at a tilted, moving state: the identity hides mistakes.
  const ModelState<> state(flight.trajectory(7).state);
  const double error = jacobianError(Radar{{80, 0, -30}}, state, {60, 5});
  std::printf("%-20s %.0e\n", "Jacobian error", error);

  std::printf("%-20s %.1f ms\n", "true delay", 1e3 * kTrueDelay);
  const bool window = findsTheDelay<Filter<Radar>>("SlidingWindowFilter", flight);
  const bool buffered =
      findsTheDelay<BufferedEKF<double, DefaultCapacity, Radar>>("BufferedEKF", flight);
  const bool smoothed = smoothsTheFlight(flight);
  return error < 1e-7 && window && buffered && smoothed ? 0 : 1;
}
