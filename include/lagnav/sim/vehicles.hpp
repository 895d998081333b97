// Random journeys of vehicles, in a z-up world. Most wait at the origin for 10 s, and then reach
// their pace smoothly. The body's x axis points forward and its z axis up.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "lagnav/sim/random.hpp"
#include "lagnav/sim/trajectory.hpp"

namespace lagnav::detail {

inline constexpr double kHalfTurn = 3.141592653589793;

/// Progress s(t) whose pace ṡ steps smoothly from 0 to 1, over `seconds` from `from`. The pace and
/// s̈ are jets of their own, since a multirotor's rate of turn needs the third derivative.
struct Ramp {
  sim::Jet progress, pace, paceRate;

  Ramp(sim::Jet t, double from, double seconds) {
    if (t.value >= from + seconds) {
      progress = t - (from + seconds / 2);
      pace = 1;
    } else if (t.value > from) {
      const sim::Jet u = (t - from) / seconds;
      progress = seconds * u * u * u * u * (2.5 - 3 * u + u * u);
      pace = u * u * u * (10 - 15 * u + 6 * u * u);
      paceRate = 30 / seconds * u * u * (1 - u) * (1 - u);
    }
  }

  Ramp& operator-=(const Ramp& other) {
    progress = progress - other.progress;
    pace = pace - other.pace;
    paceRate = paceRate - other.paceRate;
    return *this;
  }
};

inline constexpr double kWait = 10;  ///< s

inline Ramp departure(const sim::Jet& t) {
  return {t, kWait, 4};
}

/// A sum of three sinusoids that is zero at s = 0.
class Waves {
 public:
  struct Band {
    double amplitude;         ///< drawn within 30 % of this
    double slowest, fastest;  ///< rad for each unit of s
  };
  struct Sum {
    sim::Jet value, slope, curvature;  ///< and its derivatives by s
  };

  Waves(const std::array<Band, 3>& bands, double scale, sim::Random& random) {
    auto* wave = waves_.begin();
    for (const Band& band : bands) {
      *wave = {scale * band.amplitude * random.uniform(0.7, 1.3),
               random.uniform(band.slowest, band.fastest), random.uniform(-kHalfTurn, kHalfTurn)};
      start_ += wave->amplitude * std::sin(wave->phase);
      ++wave;
    }
  }

  Sum operator()(const sim::Jet& s) const {
    Sum sum{-start_, 0, 0};
    for (const Wave& wave : waves_) {
      const sim::Jet angle = wave.frequency * s + wave.phase;
      const double sine = wave.amplitude * std::sin(angle.value);
      const double cosine = wave.amplitude * std::cos(angle.value);
      const sim::Jet height = angle.chain(sine, cosine, -sine);
      sum.value = sum.value + height;
      sum.slope = sum.slope + wave.frequency * angle.chain(cosine, -sine, -cosine);
      sum.curvature = sum.curvature - wave.frequency * wave.frequency * height;
    }
    return sum;
  }

 private:
  struct Wave {
    double amplitude, frequency, phase;
  };
  std::array<Wave, 3> waves_{};
  double start_ = 0;
};

/// A multirotor's place along one axis, and its acceleration.
struct Travel {
  sim::Jet place, acceleration;

  void add(const Waves& waves, const Ramp& s) {
    const Waves::Sum sum = waves(s.progress);
    place = place + sum.value;
    acceleration = acceleration + sum.curvature * s.pace * s.pace + sum.slope * s.paceRate;
  }
};

/// From `stop` seconds on it slows to a hover over 10 s, and climbs at `climb` m/s.
inline sim::Trajectory multirotorUntil(std::uint64_t seed, double stop, double climb) {
  using sim::Jet;
  constexpr std::array<Waves::Band, 3> kPath{{{20, 0.15, 0.4}, {2, 0.7, 1.2}, {0.3, 1.4, 2}}};
  constexpr std::array<Waves::Band, 3> kTurns{{{1.5, 0.05, 0.15}, {0.4, 0.2, 0.5}, {0.1, 0.6, 1}}};
  constexpr std::array<Waves::Band, 3> kSway{{{0.04, 0.3, 0.6}, {0.02, 0.6, 1}, {0.01, 1, 1.5}}};
  sim::Random random(seed);
  const std::array<Waves, 3> path{Waves(kPath, 1, random), Waves(kPath, 1, random),
                                  Waves(kPath, 0.25, random)};
  const Waves turns(kTurns, 1, random);
  const double heading = random.uniform(-kHalfTurn, kHalfTurn);
  const std::array<Waves, 3> sway{Waves(kSway, 1, random), Waves(kSway, 1, random),
                                  Waves(kSway, 1, random)};

  return sim::makeTrajectory([=](Jet t) {
    const Ramp hovering(t, stop, 10);
    Ramp s = departure(t);
    s -= hovering;
    std::array<Travel, 3> axes{};
    for (std::size_t i = 0; i < axes.size(); ++i) {
      axes[i].add(path[i], s);
      if (t.value > stop) {
        axes[i].add(sway[i], hovering);
      }
    }
    const auto& [x, y, z] = axes;
    const Jet yaw = heading + turns(s.progress).value;
    const Jet c = cos(yaw);
    const Jet n = sin(yaw);
    const Jet forward = c * x.acceleration + n * y.acceleration;
    const Jet left = c * y.acceleration - n * x.acceleration;
    const Jet up = z.acceleration + climb * hovering.paceRate + 9.81;
    const Jet roll = atan2(-left, sqrt(forward * forward + up * up));
    return sim::Placement{
        x.place, y.place, z.place + climb * hovering.progress, roll, atan2(forward, up), yaw};
  });
}

/// Level, along an arc that turns left by `curvature` in 1/m, or straight on if that is 0.
inline sim::Placement alongArc(const sim::Jet& distance, double bearing, double curvature) {
  const sim::Jet course = bearing + curvature * distance;
  if (isZero(curvature)) {
    return {distance * std::cos(bearing), distance * std::sin(bearing), 0, 0, 0, course};
  }
  return {(sin(course) - std::sin(bearing)) / curvature,
          (std::cos(bearing) - cos(course)) / curvature,
          0,
          0,
          0,
          course};
}

/// A car that reaches `speed` in 20 s, and keeps it.
inline sim::Trajectory cruise(std::uint64_t seed, double speed, double curvature) {
  const double bearing = sim::Random(seed).uniform(-kHalfTurn, kHalfTurn);
  return sim::makeTrajectory([=](sim::Jet t) {
    return alongArc(speed * Ramp(t, kWait, 20).progress, bearing, curvature);
  });
}

}  // namespace lagnav::detail

namespace lagnav::sim {

/// Sinusoids of about 20 m, 2 m and 0.3 m at 0.15–2 rad/s, a quarter as large vertically, with a
/// wandering heading. The thrust axis lies along the specific force.
inline Trajectory multirotor(std::uint64_t seed) {
  return detail::multirotorUntil(seed, std::numeric_limits<double>::infinity(), 0);
}

/// `multirotor` for a minute. It then stops over 10 s, and sways by about 5 cm.
inline Trajectory hover(std::uint64_t seed) {
  return detail::multirotorUntil(seed, 60, 0);
}

/// `hover`, but rising at 2 m/s.
inline Trajectory climb(std::uint64_t seed) {
  return detail::multirotorUntil(seed, 60, 2);
}

/// A car that reaches 30 m/s in 20 s, and goes straight on.
inline Trajectory highway(std::uint64_t seed) {
  return detail::cruise(seed, 30, 0);
}

/// A car that reaches 15 m/s in 20 s, on a circle of 100 m radius.
inline Trajectory steadyTurn(std::uint64_t seed) {
  return detail::cruise(seed, 15, 0.01);
}

/// A car that stands with its engine running. It creeps at 1 µm/s, so that its IMU vibrates.
inline Trajectory idling(std::uint64_t seed) {
  return detail::cruise(seed, 1e-6, 0);
}

/// A robot on a straight line at 1 m/s from the start. Its speed swings by `swing` m/s at 0.5
/// rad/s.
inline Trajectory trundle(std::uint64_t seed, double swing = 0) {
  const double bearing = Random(seed).uniform(-detail::kHalfTurn, detail::kHalfTurn);
  return makeTrajectory(
      [=](Jet t) { return detail::alongArc(t + 2 * swing * (1 - cos(0.5 * t)), bearing, 0); });
}

/// Level and never slipping, at about 9 m/s on a road that winds about a wide bend.
inline Trajectory car(std::uint64_t seed) {
  using detail::Waves;
  constexpr double kPace = 8;  // m/s along the bend; the winding adds the rest
  constexpr std::array<Waves::Band, 3> kSurges{{{13, 0.12, 0.22}, {2, 0.3, 0.5}, {0.2, 0.7, 1.1}}};
  constexpr std::array<Waves::Band, 3> kBends{
      {{35, 0.016, 0.028}, {6, 0.04, 0.06}, {0.4, 0.08, 0.12}}};
  Random random(seed);
  const Waves surges(kSurges, 1, random);
  const Waves bends(kBends, 1, random);
  const double radius = random.uniform(250, 500) * (random.uniform() < 0.5 ? 1 : -1);
  const double bearing = random.uniform(-detail::kHalfTurn, detail::kHalfTurn);

  return makeTrajectory([=](Jet t) {
    const Jet s = detail::departure(t).progress;
    const Jet distance = kPace * s + surges(s).value;
    const Waves::Sum left = bends(distance);
    const Jet course = bearing + distance / radius;
    const Jet reach = radius - left.value;
    return Placement{reach * sin(course) - radius * std::sin(bearing),
                     radius * std::cos(bearing) - reach * cos(course),
                     0,
                     0,
                     0,
                     course + atan2(left.slope, reach / radius)};
  });
}

/// A car on a winding road, which drives at about 10 m/s and stands for 12 s in every 70. Its rear
/// axle is up to 2 m behind the IMU. Its tyres slip, and its body pitches, with the acceleration
/// and with the road.
inline Trajectory commute(std::uint64_t seed) {
  using detail::Ramp, detail::Waves;
  constexpr double kPace = 10, kCycle = 70, kBrakesAt = 50, kRamp = 8;  // m/s, s, s and s
  constexpr std::array<Waves::Band, 3> kBends{
      {{20, 0.016, 0.028}, {3, 0.04, 0.06}, {0.2, 0.08, 0.12}}};
  constexpr std::array<Waves::Band, 3> kRoad{
      {{1e-3, 0.02, 0.05}, {1e-3, 0.1, 0.2}, {1e-3, 0.4, 0.8}}};
  Random random(seed);
  const Waves bends(kBends, 1, random);
  const Waves camber(kRoad, 1, random);
  const Waves bumps(kRoad, 2, random);
  const double bearing = random.uniform(-detail::kHalfTurn, detail::kHalfTurn);
  const double ahead = random.uniform(0, 2);
  const double slipGain = random.uniform(0.003, 0.012);  // rad for each m/s²
  const double pitchGain = random.uniform(0.002, 0.007);

  return makeTrajectory([=](Jet t) {
    const double cycles = std::floor(std::fmax(t.value - detail::kWait, 0) / kCycle);
    const double start = detail::kWait + cycles * kCycle;
    Ramp s(t, start, kRamp);
    s -= Ramp(t, start + kBrakesAt, kRamp);
    const Jet along = kPace * (s.progress + cycles * kBrakesAt);
    const Waves::Sum left = bends(along);
    const Jet stretch = sqrt(1 + left.slope * left.slope);
    const Jet bending = kPace * kPace * s.pace * s.pace * left.curvature / stretch;
    const Jet gaining = kPace * s.paceRate * stretch + bending * left.slope;
    const Jet yaw = bearing + atan2(left.slope, Jet(1)) + slipGain * bending + camber(along).value;
    const Jet pitch = bumps(along).value - pitchGain * gaining;
    return Placement{along * std::cos(bearing) - left.value * std::sin(bearing) + ahead * cos(yaw),
                     along * std::sin(bearing) + left.value * std::cos(bearing) + ahead * sin(yaw),
                     -ahead * pitch,
                     0,
                     pitch,
                     yaw};
  });
}

}  // namespace lagnav::sim
