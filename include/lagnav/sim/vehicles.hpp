// Random journeys of two vehicles, in a z-up world. Each waits at the origin for 10 s, then reaches
// its pace over 4 s. The body's x axis points forward and its z axis up.
#pragma once

#include <array>
#include <cstdint>

#include "lagnav/sim/random.hpp"
#include "lagnav/sim/trajectory.hpp"

namespace lagnav::detail {

inline constexpr double kHalfTurn = 3.141592653589793;

/// Progress s(t) along a journey, with ṡ and s̈ as jets of their own, since a multirotor's rate of
/// turn needs the third derivative.
struct Departure {
  sim::Jet progress, pace, paceRate;

  explicit Departure(sim::Jet t) {
    constexpr double kWait = 10;
    constexpr double kRamp = 4;
    if (t.value >= kWait + kRamp) {
      progress = t - (kWait + kRamp / 2);
      pace = 1;
    } else if (t.value > kWait) {
      const sim::Jet u = (t - kWait) / kRamp;
      progress = kRamp * u * u * u * u * (2.5 - 3 * u + u * u);
      pace = u * u * u * (10 - 15 * u + 6 * u * u);
      paceRate = 30 / kRamp * u * u * (1 - u) * (1 - u);
    }
  }
};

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

}  // namespace lagnav::detail

namespace lagnav::sim {

/// Sinusoids of about 20 m, 2 m and 0.3 m at 0.15–2 rad/s, a quarter as large vertically, with a
/// wandering heading. The thrust axis lies along the specific force.
inline Trajectory multirotor(std::uint64_t seed) {
  using detail::Waves;
  constexpr std::array<Waves::Band, 3> kPath{{{20, 0.15, 0.4}, {2, 0.7, 1.2}, {0.3, 1.4, 2}}};
  constexpr std::array<Waves::Band, 3> kTurns{{{1.5, 0.05, 0.15}, {0.4, 0.2, 0.5}, {0.1, 0.6, 1}}};
  Random random(seed);
  const std::array<Waves, 3> path{Waves(kPath, 1, random), Waves(kPath, 1, random),
                                  Waves(kPath, 0.25, random)};
  const Waves turns(kTurns, 1, random);
  const double heading = random.uniform(-detail::kHalfTurn, detail::kHalfTurn);

  return makeTrajectory([=](Jet t) {
    const detail::Departure s(t);
    const auto acceleration = [&](const Waves::Sum& axis) {
      return axis.curvature * s.pace * s.pace + axis.slope * s.paceRate;
    };
    const Waves::Sum x = path[0](s.progress);
    const Waves::Sum y = path[1](s.progress);
    const Waves::Sum z = path[2](s.progress);
    const Jet yaw = heading + turns(s.progress).value;
    const Jet c = cos(yaw);
    const Jet n = sin(yaw);
    const Jet forward = c * acceleration(x) + n * acceleration(y);
    const Jet left = c * acceleration(y) - n * acceleration(x);
    const Jet up = acceleration(z) + 9.81;
    const Jet roll = atan2(-left, sqrt(forward * forward + up * up));
    return Placement{x.value, y.value, z.value, roll, atan2(forward, up), yaw};
  });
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
    const Jet s = detail::Departure(t).progress;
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

}  // namespace lagnav::sim
