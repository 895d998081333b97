// A flight with any set of sensors, and faults at chosen times, fed to a filter sample by sample.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "lagnav/lagnav.hpp"
#include "lagnav/sim/sim.hpp"
#include "support/marks.hpp"

namespace lagnav::test {

using Vec = Vector3<double>;
inline constexpr double kPi = 3.14159265358979;
inline constexpr double kForEver = 1e6;  // s

enum class Measures : std::uint8_t { Position, Velocity, Height, Direction, Range, Pose, Odometry };

struct Device {
  Measures what = Measures::Position;
  int rate = 10;        ///< Hz; it divides the IMU's 200
  double sigma = 0.3;   ///< a pose's attitude has 2.5 rad for each metre of it
  double delay = 0.15;  ///< s
  int delayOf = -1;     ///< an earlier device with the same delay
  bool delayKnown = false;
  double start = 0;        ///< s
  Vec anchor{0, 0, 0};     ///< of a range
  double offsetSigma = 0;  ///< of a height
  double offsetWalk = 0;
  SensorOptions options{};
  int successor = -1;  ///< a device that takes over its readings when its delay steps
};

enum class Trouble : std::uint8_t {
  Outage,
  Freeze,       ///< the last reading repeats exactly
  NoisyFreeze,  ///< with fresh noise
  Step,         ///< of `size`
  Drift,        ///< at `size` each second
  Scatter,      ///< each reading is thrown `size.norm()` in any direction
  DelayStep,    ///< of `size.x()`
  FrameReset,   ///< of odometry, by `size` and 20°
  Knock,        ///< a true change of velocity by `size`, over `length`
  Roll,         ///< a true full turn, over `length`
  ImuGap,
  GyroStep,   ///< of its bias
  AccelStep,  ///< likewise
};

struct Fault {
  Trouble trouble = Trouble::Outage;
  int device = -1;
  double start = 0;
  double length = kForEver;
  Vec size{0, 0, 0};

  [[nodiscard]] bool covers(double t) const { return t >= start && t < start + length; }
};

struct Plan {
  sim::Trajectory trajectory = sim::excited();
  double duration = 60;
  std::vector<Device> devices;
  std::vector<Fault> faults;
  Config<> config;  ///< the simulated IMU clips at its ranges
  bool buffered = false;
  std::uint64_t seed = 1;
};

inline Vec magneticField() {
  return {0, 0.6, -0.8};
}

/// A figure of eight, 2 m across, at about 1 rad/s.
inline sim::Trajectory indoors() {
  return sim::makeTrajectory([](sim::Jet t) {
    return sim::Placement{2 * sin(t),       sin(2 * t),         1.5 + 0.3 * sin(0.7 * t),
                          0.2 * sin(2 * t), 0.2 * sin(t + 0.5), 1 + 0.8 * sin(0.4 * t)};
  });
}

/// The first four lie on the floor, so they cannot tell a place from its mirror image below.
inline std::vector<Device> sixRanges(double apart) {
  const std::array<Vec, 6> anchors{
      {{-4, -4, 0}, {4, -4, 0}, {4, 4, 0}, {-4, 4, 0}, {-4, -3, 3}, {3, 4, 3}}};
  std::vector<Device> devices;
  for (const Vec& anchor : anchors) {
    const auto start = apart * static_cast<double>(devices.size());
    devices.push_back(
        {Measures::Range, 10, 0.1, 0.03, devices.empty() ? -1 : 0, false, start, anchor});
  }
  return devices;
}

/// With the faults that are true motion.
inline sim::Trajectory shaken(const Plan& plan) {
  return [base = plan.trajectory, faults = plan.faults](double t) {
    sim::Motion motion = base(t);
    for (const Fault& fault : faults) {
      const double u = std::clamp((t - fault.start) / fault.length, 0.0, 1.0);
      if (fault.trouble == Trouble::Knock) {
        const double after = std::max(t - fault.start - fault.length, 0.0);
        motion.acceleration += kPi / 2 * std::sin(kPi * u) / fault.length * fault.size;
        motion.state.velocity += (1 - std::cos(kPi * u)) / 2 * fault.size;
        motion.state.position +=
            (fault.length * (u - std::sin(kPi * u) / kPi) / 2 + after) * fault.size;
      } else if (fault.trouble == Trouble::Roll) {
        const Matrix3<double> roll = so3::exp<double>({2 * kPi * u - std::sin(2 * kPi * u), 0, 0});
        motion.state.attitude = motion.state.attitude * roll;
        motion.rate = roll.transpose() * motion.rate;
        motion.rate.x() += 2 * kPi * (1 - std::cos(2 * kPi * u)) / fault.length;
      }
    }
    return motion;
  };
}

template <class Window, class Buffered>
class MissionOf {
 public:
  explicit MissionOf(const Plan& planned);

  /// One IMU sample and the readings that follow it. False at the end.
  bool step();

  void flyTo(double seconds) {
    while (time() < seconds && step()) {
    }
  }

  [[nodiscard]] double time() const {
    return toSeconds(flight.imu[next_ > 0 ? next_ - 1 : 0].stamp);
  }
  [[nodiscard]] bool every(std::size_t samples) const { return next_ % samples == 0; }
  [[nodiscard]] SensorId sensor(int device) const { return {device}; }

  [[nodiscard]] Errors errors() const {
    const Estimate<> estimate = filter.estimate();
    return errorsOf(estimate, flight.truthAt(estimate.stamp).state);
  }
  [[nodiscard]] double miss() const { return std::hypot(errors()[3], errors()[4]); }

  Plan plan;
  sim::Flight flight;
  Window filter;

 private:
  struct Reading {
    NavState<> state;
    Vec noise{0, 0, 0};
    Vec turn{0, 0, 0};
  };

  void read(int index, Stamp stamp);
  void send(int index, Stamp stamp, const Reading& reading);

  template <class Model, class Value, class Covariance>
  void add(int index, Stamp stamp, const Value& value, const Covariance& covariance) {
    filter.addMeasurement(Sensor<Model>{{index}, Status::Ok}, stamp, value, covariance);
  }

  std::vector<Reading> last_;
  sim::Random random_;
  std::size_t next_ = 0;
};

template <class Window, class Buffered>
MissionOf<Window, Buffered>::MissionOf(const Plan& planned)
    : plan(planned),
      filter(plan.config),
      last_(plan.devices.size()),
      random_(sim::Random(plan.seed).stream(100)) {
  sim::FlightSettings settings;
  settings.duration = plan.duration;
  settings.aiding.rate = 1 / kForEver;
  flight = sim::simulate(shaken(plan), settings, plan.seed);
  if (plan.buffered) {
    filter = Buffered(plan.config);
  }
  for (const Device& device : plan.devices) {
    const Delay delay = device.delayKnown     ? Delay::known(fromSeconds(device.delay))
                        : device.delayOf >= 0 ? Delay::sharedWith({device.delayOf})
                                              : Delay::unknown();
    const auto install = [&](const auto& model) {
      static_cast<void>(filter.addSensor(model, delay, device.options));
    };
    Altitude<> barometer;
    barometer.offsetSigma = device.offsetSigma;
    barometer.offsetDrift.walk = device.offsetWalk;
    switch (device.what) {
      case Measures::Position:
        install(Position<>{});
        break;
      case Measures::Velocity:
        install(Velocity<>{});
        break;
      case Measures::Height:
        install(barometer);
        break;
      case Measures::Direction:
        install(Direction<>(magneticField()));
        break;
      case Measures::Range:
        install(Range<>(device.anchor));
        break;
      case Measures::Pose:
        install(Pose<>{});
        break;
      case Measures::Odometry:
        install(OdometryPose<>{});
        break;
    }
  }
}

template <class Window, class Buffered>
bool MissionOf<Window, Buffered>::step() {
  if (next_ == flight.imu.size()) {
    return false;
  }
  ImuSample<> sample = flight.imu[next_++];
  bool lost = false;
  for (const Fault& fault : plan.faults) {
    lost = lost || (fault.trouble == Trouble::ImuGap && fault.covers(time()));
    const Vec step = fault.covers(time()) ? fault.size : Vec(0, 0, 0);
    sample.gyro += fault.trouble == Trouble::GyroStep ? step : Vec(0, 0, 0);
    sample.accel += fault.trouble == Trouble::AccelStep ? step : Vec(0, 0, 0);
  }
  const auto clip = [](Vec& reading, double range) {
    reading = range > 0 ? Vec(reading.cwiseMin(range).cwiseMax(-range)) : reading;
  };
  clip(sample.gyro, plan.config.gyroRange);
  clip(sample.accel, plan.config.accelRange);
  if (!lost) {
    filter.addImu(sample);
  }
  for (std::size_t i = 0; i < plan.devices.size(); ++i) {
    const Device& device = plan.devices[i];
    if ((next_ + 3 * i) % static_cast<std::size_t>(200 / device.rate) == 0 &&
        time() >= device.start) {
      read(static_cast<int>(i), sample.stamp);
    }
  }
  return true;
}

template <class Window, class Buffered>
void MissionOf<Window, Buffered>::read(int index, Stamp stamp) {
  const Device& device = plan.devices[static_cast<std::size_t>(index)];
  Reading& last = last_[static_cast<std::size_t>(index)];
  const auto active = [&](Trouble trouble) -> const Fault* {
    for (const Fault& fault : plan.faults) {
      if (fault.trouble == trouble && fault.device == index && fault.covers(time())) {
        return &fault;
      }
    }
    return nullptr;
  };
  const Fault* const later = active(Trouble::DelayStep);
  Reading reading{flight.trajectory(time() - device.delay - (later ? later->size.x() : 0)).state,
                  random_.normal3(device.sigma), random_.normal3(2.5 * device.sigma)};
  if (const Fault* fault = active(Trouble::Step)) {
    reading.noise += fault->size;
  }
  if (const Fault* fault = active(Trouble::Drift)) {
    reading.noise += (time() - fault->start) * fault->size;
  }
  if (const Fault* fault = active(Trouble::Scatter)) {
    reading.noise += fault->size.norm() * random_.direction();
  }
  if (const Fault* fault = active(Trouble::FrameReset)) {
    const Matrix3<double> turn = so3::exp<double>({0, 0, kPi / 9});
    reading.state.attitude = turn * reading.state.attitude;
    reading.state.position = turn * reading.state.position + fault->size;
  }
  reading.state = active(Trouble::NoisyFreeze) ? last.state : reading.state;
  last = active(Trouble::Freeze) ? last : reading;
  if (!active(Trouble::Outage)) {
    send(later && device.successor >= 0 ? device.successor : index, stamp, last);
  }
}

template <class Window, class Buffered>
void MissionOf<Window, Buffered>::send(int index, Stamp stamp, const Reading& reading) {
  const Device& device = plan.devices[static_cast<std::size_t>(index)];
  const NavState<>& state = reading.state;
  const Matrix<double, 1> one(device.sigma * device.sigma);
  const Matrix3<double> three = one[0] * Matrix3<double>::Identity();
  Matrix<double, 6> six = one[0] * Matrix<double, 6>::Identity();
  six.diagonal().tail<3>() *= 2.5 * 2.5;
  const Vec position = state.position + reading.noise;
  const Pose<>::Value pose{position, Matrix3<double>(state.attitude * so3::exp(reading.turn))};
  switch (device.what) {
    case Measures::Position:
      return add<Position<>>(index, stamp, position, three);
    case Measures::Velocity:
      return add<Velocity<>>(index, stamp, Vec(state.velocity + reading.noise), three);
    case Measures::Height:
      return add<Altitude<>>(index, stamp, position.z() + device.offsetSigma / 2, one);
    case Measures::Direction:
      return add<Direction<>>(
          index, stamp, Vec(state.attitude.transpose() * magneticField() + reading.noise), three);
    case Measures::Range:
      return add<Range<>>(index, stamp, (state.position - device.anchor).norm() + reading.noise.z(),
                          one);
    case Measures::Pose:
      return add<Pose<>>(index, stamp, pose, six);
    case Measures::Odometry:
      return add<OdometryPose<>>(index, stamp, pose, six);
  }
}

}  // namespace lagnav::test
