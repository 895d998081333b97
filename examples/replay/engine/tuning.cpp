// Likelihood alone would call a receiver that smooths its output perfect, and blame every misfit on
// the IMU. The delay would then be that of the fastest wiggles only. So the sensors' sigmas are
// settled first, against an IMU that is no worse than its first guess, and do not fall afterwards.
#include "replay/engine/tuning.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "replay/engine/delay_search.hpp"
#include "replay/engine/descent.hpp"
#include "replay/engine/first_guess.hpp"
#include "replay/engine/misfit.hpp"
#include "replay/engine/reference.hpp"

namespace lagnav::replay {
namespace {

/// Of the IMU's noise over its first guess. A few bad seconds, such as clipping, would call for
/// more, and the filter would then take the whole log's real motion for noise.
constexpr double kMostGrowth = 2;

/// Axes of a channel that share one factor on their sigmas.
struct AxisGroup {
  std::size_t channel = 0;
  bool vouched = false;  ///< the rows' own sigmas cover their scatter, so they include slow errors
  Misfit misfit;         ///< with no rows yet
  Knob knob;
};

std::vector<AxisGroup> axisGroupsOf(const Plan& plan, const Settings& given) {
  constexpr double kRange = 1000;
  std::vector<AxisGroup> groups;
  for (std::size_t i = 0; i < plan.channels.size(); ++i) {
    const Channel& channel = plan.channels[i];
    const auto add = [&](std::size_t first, std::size_t end, int dof) {
      const Vec3 guess = channel.sigma;
      const auto set = [=](Plan& target, double value) {
        for (std::size_t axis = first; axis < end; ++axis) {
          target.channels[i].sigma[static_cast<Eigen::Index>(axis)] =
              guess[static_cast<Eigen::Index>(axis)] *
              (value / guess[static_cast<Eigen::Index>(first)]);
        }
      };
      const double least =
          std::max(channel.stated.value_or(Vec3::Zero())[static_cast<Eigen::Index>(first)],
                   leastSigmaOf(channel.quantity));
      const bool vouched = channel.stated && guess[0] < 2 * channel.stated->x();
      groups.push_back({i,
                        vouched,
                        {first, end, dof},
                        {set, guess[static_cast<Eigen::Index>(first)], least,
                         kRange * guess[static_cast<Eigen::Index>(first)], 0.5}});
    };
    if (given.sensors[channel.sensor].sigma[channel.quantity] || channel.muted) {
      continue;
    }
    if (channel.quantity == Quantity::Position || channel.quantity == Quantity::Velocity) {
      add(0, 2, 2);
      add(2, 3, 1);
    } else {
      add(0, 3, degreesOfFreedom(plan, channel));
    }
  }
  return groups;
}

class Tuner {
 public:
  Tuner(Plan& plan, const Settings& given, Rehearsal& rehearsal)
      : plan_(plan),
        given_(given),
        rehearsal_(rehearsal),
        floor_(whiteNoiseOf(rehearsal.excerpt().imu)),
        ceiling_{kMostGrowth * *plan.settings.gyroNoise, kMostGrowth * *plan.settings.accelNoise},
        groups_(axisGroupsOf(plan, given)) {}

  void run() {
    constexpr int kRounds = 2;
    constexpr int kMostSweeps = 3;
    constexpr double kSettled = 30;
    searchDelays(plan_, given_, rehearsal_);

    const bool anyToMatch = std::any_of(groups_.begin(), groups_.end(),
                                        [](const AxisGroup& group) { return !group.vouched; });
    std::vector<Knob> knobs;
    addImuKnob(knobs, &Settings::accelNoise, floor_.accel, 0, -1);
    addImuKnob(knobs, &Settings::gyroNoise, floor_.gyro, 0, -1);
    for (int round = 0; round < kRounds && anyToMatch; ++round) {
      sweep(knobs);
      matchSigmas();
    }

    knobs = allKnobs();
    for (int i = 0; i < kMostSweeps && sweep(knobs) > kSettled; ++i) {
      for (Knob& knob : knobs) {
        knob.step *= 0.7;
      }
    }
  }

 private:
  /// The range always includes the present value.
  void addImuKnob(std::vector<Knob>& knobs, std::optional<double> Settings::*level, double least,
                  double most, double step) const {
    if (!(given_.*level)) {
      const double now = *(plan_.settings.*level);
      knobs.push_back({[=](Plan& target, double value) { target.settings.*level = value; }, now,
                       std::min(least, now), std::max(most, now), step});
    }
  }

  [[nodiscard]] std::vector<Knob> allKnobs() const {
    constexpr double kNoJitter = 5e-4;  // s
    std::vector<Knob> knobs;
    addImuKnob(knobs, &Settings::accelNoise, floor_.accel, ceiling_.accel, -1);
    addImuKnob(knobs, &Settings::gyroNoise, floor_.gyro, ceiling_.gyro, -1);
    for (const AxisGroup& group : groups_) {
      knobs.push_back(group.knob);
      knobs.back().least = group.vouched ? group.knob.least : group.knob.value;
    }
    for (std::size_t i = 0; i < given_.sensors.size(); ++i) {
      const auto set = [=](Plan& target, double value) {
        target.settings.sensors[i].jitter = value > 1.1 * kNoJitter ? value : 0;
      };
      if (!given_.sensors[i].jitter) {
        knobs.push_back({set, kNoJitter, kNoJitter, 0.1, 2});
      }
    }
    // An excerpt is too short to show that a bias drifts less than the first guess says.
    addImuKnob(knobs, &Settings::accelWalk, 1, 0.1, 2);
    addImuKnob(knobs, &Settings::gyroWalk, 1, 0.003, 2);
    return knobs;
  }

  /// Scales the sigmas until the innovations are as large as the filter expects.
  void matchSigmas() {
    constexpr int kMostPasses = 5;
    constexpr double kLongestStep = 3;
    constexpr double kCloseEnough = 0.05;
    double largest = 1;
    for (int i = 0; i < kMostPasses && largest > kCloseEnough; ++i) {
      std::vector<AxisGroup> measured = groups_;
      rehearsal_.run(plan_, [&](const Trial& trial) {
        for (AxisGroup& group : measured) {
          if (group.channel == trial.channel && !group.vouched) {
            group.misfit.add(trial.surprise, plan_.channels[trial.channel].sigmaOf(trial.row));
          }
        }
      });
      largest = 0;
      for (std::size_t j = 0; j < groups_.size(); ++j) {
        Knob& knob = groups_[j].knob;
        const double factor =
            std::clamp(std::sqrt(measured[j].misfit.ratio()), 1 / kLongestStep, kLongestStep);
        const double value = std::clamp(factor * knob.value, knob.least, knob.most);
        largest = std::max(largest, std::abs(std::log(value / knob.value)));
        knob.set(plan_, knob.value = value);
      }
    }
  }

  /// Returns the fall in cost.
  double sweep(std::vector<Knob>& knobs) {
    Descent descent(plan_, rehearsal_);
    double gain = 0;
    for (Knob& knob : knobs) {
      gain += descent.improve(knob);
    }
    gain += refineDelays(descent, given_);
    return gain;
  }

  Plan& plan_;
  const Settings& given_;
  Rehearsal& rehearsal_;
  ImuDensities floor_;
  ImuDensities ceiling_;
  std::vector<AxisGroup> groups_;
};

bool showsTrack(const Channel& channel) {
  return channel.quantity == Quantity::Position || channel.quantity == Quantity::Velocity;
}

/// Whether pressure, slip, a field or reflections come between the motion and the reading.
bool isIndirect(const Channel& channel) {
  return !showsTrack(channel) && channel.quantity != Quantity::Orientation;
}

/// Tunes with the direct channels alone, and returns `given` with their noise and the IMU's fixed.
Settings settleDirect(Plan& plan, const Settings& given, Rehearsal& rehearsal) {
  for (Channel& channel : plan.channels) {
    channel.muted = isIndirect(channel);
  }
  Tuner(plan, given, rehearsal).run();

  Settings settled = plan.settings;
  settled.sensors = given.sensors;
  for (Channel& channel : plan.channels) {
    if (!std::exchange(channel.muted, false)) {
      settled.sensors[channel.sensor].sigma[channel.quantity] = channel.sigma;
      settled.sensors[channel.sensor].jitter =
          plan.settings.sensors[channel.sensor].jitter.value_or(0);
    }
  }
  return settled;
}

}  // namespace

// When two sensors conflict, the likelihood may blame either. Taking the direct ones first keeps a
// poor magnetometer or barometer from costing the receiver its weight.
void tune(Plan& plan, const Settings& given, Rehearsal& rehearsal) {
  const std::vector<Channel>& channels = plan.channels;
  const bool staged = std::any_of(channels.begin(), channels.end(), showsTrack) &&
                      std::any_of(channels.begin(), channels.end(), isIndirect);
  const Settings fixed = staged ? settleDirect(plan, given, rehearsal) : given;
  findReferenceDirections(plan, rehearsal.excerpt());
  Tuner(plan, fixed, rehearsal).run();
}

void allowForFullRate(Plan& plan, const Plan& guessed, const Excerpt& excerpt) {
  for (std::size_t i = 0; i < plan.channels.size(); ++i) {
    Channel& channel = plan.channels[i];
    for (std::size_t axis = 0; axis < 3; ++axis) {
      double& sigma = channel.sigma[static_cast<Eigen::Index>(axis)];
      const double slow =
          sigma * sigma - std::pow(guessed.channels[i].sigma[static_cast<Eigen::Index>(axis)], 2);
      sigma =
          std::sqrt(sigma * sigma + (excerpt.thinning(channel.sensor) - 1) * std::max(slow, 0.0));
    }
  }
}

}  // namespace lagnav::replay
