// Flights with random sensors and one or two random faults, judged by what health says of them.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "filter/integrity/mission.hpp"

namespace lagnav::test {

inline int pick(sim::Random& random, int count) {
  return static_cast<int>(random.bits() % static_cast<std::uint64_t>(count));
}

inline void chooseDevices(sim::Random& random, bool outdoors, Plan& plan) {
  const auto chance = [&](double share) { return random.uniform() < share; };
  std::vector<Device>& devices = plan.devices;
  if (!outdoors) {
    devices = chance(0.5) ? sixRanges(random.uniform(0, 1))
                          : std::vector<Device>{{Measures::Pose, 50, 0.002, 0.03}};
    return;
  }
  const int rate = chance(0.5) ? 5 : 10;
  const double delay = random.uniform(0.05, 0.25);
  devices = {{Measures::Position, rate, 0.3, delay, -1, false, chance(0.2) ? 5.0 : 0.0}};
  if (chance(0.7)) {
    devices.push_back(
        {Measures::Velocity, rate, 0.1, delay, chance(0.5) ? 0 : -1, false, devices[0].start});
  }
  if (chance(0.5)) {
    devices.push_back({Measures::Height, 20, 0.3, 0.02, -1, true, 0, {0, 0, 0}, 10});
  }
  if (chance(0.4)) {
    devices.push_back({Measures::Direction, 10, 0.02, 0, -1, true});
  }
  if (chance(0.25)) {
    devices.push_back({Measures::Position, 5, 0.5, 0.1, -1, false, random.uniform(0, 15)});
  }
}

inline Fault chooseFault(sim::Random& random, bool outdoors, const Plan& plan) {
  using T = Trouble;
  constexpr std::array kTroubles{T::Outage, T::Freeze,   T::NoisyFreeze, T::Step,
                                 T::Drift,  T::Scatter,  T::DelayStep,   T::Roll,
                                 T::ImuGap, T::GyroStep, T::Knock};
  Fault fault{kTroubles.at(static_cast<std::size_t>(pick(random, outdoors ? 11 : 10))),
              pick(random, static_cast<int>(plan.devices.size())), random.uniform(20, 35),
              random.uniform(1, 8)};
  const Device& device = plan.devices[static_cast<std::size_t>(fault.device)];
  const bool oneRow = device.what == Measures::Height || device.what == Measures::Range;
  const Vec direction = oneRow ? Vec(0, 0, 1) : random.direction();
  const double many = device.what == Measures::Direction ? 30 : 100;  // sigmas
  fault.size = random.uniform(10, many) * device.sigma * direction;
  switch (fault.trouble) {
    case T::Drift:
      return {T::Drift, fault.device, fault.start, 15,
              random.uniform(0.1, 2) * device.sigma * direction};
    case T::DelayStep:  // It can only be learnt if it is estimated, and changes for all who share
                        // it.
      return {T::DelayStep, 0, fault.start, kForEver, {random.uniform(0.02, 0.15), 0, 0}};
    case T::Roll:
      return {T::Roll, -1, fault.start, random.uniform(0.8, 1.4)};
    case T::ImuGap:
      return {T::ImuGap, -1, fault.start, random.uniform(0.05, 0.45)};
    case T::GyroStep:
      return {T::GyroStep, -1, fault.start, kForEver,
              random.uniform(0.005, 0.03) * random.direction()};
    case T::Knock:
      return {T::Knock, -1, fault.start, 0.04, random.uniform(2, 10) * random.direction()};
    default:
      return fault;
  }
}

/// Faults begin at 20–35 s. The last 20 s are for recovery.
inline Plan campaignPlan(std::uint64_t seed) {
  sim::Random random = sim::Random(seed).stream(200);
  Plan plan;
  plan.seed = seed;
  plan.duration = 70;
  plan.buffered = pick(random, 4) == 0;
  plan.config.gyroRange = 8.7;
  plan.config.accelRange = 157;
  const bool outdoors = pick(random, 4) > 0;
  const std::array routes{sim::excited(), sim::aggressive(), sim::agile()};
  plan.trajectory = outdoors ? routes.at(static_cast<std::size_t>(pick(random, 3))) : indoors();
  chooseDevices(random, outdoors, plan);
  for (int count = 1 + pick(random, 2); count > 0; --count) {
    Fault fault = chooseFault(random, outdoors, plan);
    plan.faults.push_back(fault);
    for (std::size_t i = 1; fault.trouble == Trouble::DelayStep && i < plan.devices.size(); ++i) {
      if (plan.devices[i].delayOf == 0) {
        fault.device = static_cast<int>(i);
        plan.faults.push_back(fault);
      }
    }
  }
  return plan;
}

enum class Onset : std::uint8_t {
  Sudden,
  Drift,     ///< of a sensor that another can check
  GyroStep,  ///< of its bias, which no reading shows at first
  /// A drift of the only sensor of position, with none of velocity. A vehicle that truly moved so
  /// would give the same readings, but for a change of velocity as the drift begins.
  Unseeable,
};

/// Of the plan's least visible fault.
inline Onset onsetOf(const Plan& plan) {
  const auto checks =
      std::count_if(plan.devices.begin() + 1, plan.devices.end(), [](const Device& device) {
        return device.what != Measures::Height && device.what != Measures::Direction;
      });
  Onset onset = Onset::Sudden;
  for (const Fault& fault : plan.faults) {
    if (fault.trouble == Trouble::Drift) {
      onset = std::max(onset, fault.device == 0 && checks == 0 ? Onset::Unseeable : Onset::Drift);
    } else if (fault.trouble == Trouble::GyroStep) {
      onset = std::max(onset, Onset::GyroStep);
    }
  }
  return onset;
}

/// A step of the accelerometer's bias, of 0.05 to 0.5 m/s², in place of the plan's first fault.
inline Plan withAccelStep(Plan plan) {
  sim::Random random = sim::Random(plan.seed).stream(201);
  plan.faults = {{Trouble::AccelStep, -1, plan.faults[0].start, kForEver,
                  random.uniform(0.05, 0.5) * random.direction()}};
  return plan;
}

template <class Mission>
Marks judge(Mission& mission) {
  Marks marks;
  while (mission.step()) {
    if (mission.every(20)) {
      const double t = mission.time();
      const auto young = [t](const Fault& fault) {
        return t >= fault.start && t <= fault.start + 2;
      };
      marks.look(t, mission.filter.health(), mission.errors(),
                 std::any_of(mission.plan.faults.begin(), mission.plan.faults.end(), young));
    }
  }
  const Errors last = mission.errors();
  marks.diverged = mission.miss() < 3 && last[0] < 0.1 && last[2] < 1 ? 0 : 1;
  return marks;
}

}  // namespace lagnav::test
