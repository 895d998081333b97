// The answer for a whole log: the delays, the noise and the constants that make it most likely.
#pragma once

#include <vector>

#include "lagnav/batch/detail/group_fit.hpp"

namespace lagnav::batch::detail {

/// The main group is first. Positions, velocities and attitudes make it if there are any, so that a
/// poor compass or barometer cannot spoil their delays. Sensors with one delay stay together.
inline std::vector<Group> groupsOf(const Log& log) {
  enum Rank { Direct, Separate, Locating, Other, Monitor, Absent };
  std::vector<Rank> ranks(log.timings.size(), Absent);
  for (const SensorLog& sensor : log.sensors) {
    const Role role = sensor.options.role;
    const Rank rank = sensor.stamps.empty()    ? Absent
                      : role == Role::Monitor  ? Monitor
                      : role == Role::Separate ? Separate
                      : sensor.isDirect()      ? Direct
                      : sensor.locates         ? Locating
                                               : Other;
    ranks[sensor.timing] = std::min<>(ranks[sensor.timing], rank);
  }
  const auto first = std::min_element(ranks.begin(), ranks.end());
  std::vector<Group> groups{{{}, {}, true}};
  for (auto rank = ranks.begin(); rank != ranks.end(); ++rank) {
    const bool main = rank == first || (*rank == *first && *rank != Separate);
    if (*rank == Absent) {
      continue;
    }
    Group& group = main ? groups.front() : groups.emplace_back();
    for (std::size_t i = 0; i < log.sensors.size(); ++i) {
      if (ranks.begin() + static_cast<std::ptrdiff_t>(log.sensors[i].timing) == rank &&
          !log.sensors[i].stamps.empty()) {
        group.fitted.push_back(i);
      }
    }
  }
  return groups;
}

/// A misfit spoils the track, and so the answers of all the sensors that are fitted with it. Each
/// delay's sensors are then tried alone, and the group is fitted again without those that fail. If
/// the rest still conflict, the first stays. Returns a group for each delay that has left `main`.
inline std::vector<Group> fitMain(Group& main, Findings& findings, const Progress& progress) {
  const Findings blank = findings;
  const std::vector<SensorLog>& logs = blank.x.log->sensors;
  const Indices all = main.fitted;
  const Indices timings = blank.x.timingsOf(all);
  const auto having = [&](const Indices& some) {
    return thoseOf(all, [&](std::size_t i) { return contains(some, logs[i].timing); });
  };
  const auto fits = [&](const Indices& some) {
    findings = blank;
    main.fitted = having(some);
    GroupFit(main, findings, progress).run();
    return thoseOf(main.fitted, [&](std::size_t i) { return findings.result.sensors[i].misfit; })
        .empty();
  };
  if (fits(timings) || !logs[all.front()].isDirect() || timings.size() == 1) {
    return {};
  }
  const Indices sound = thoseOf(timings, [&](std::size_t i) { return fits({i}); });
  if (sound.empty() || sound == timings || !fits(sound)) {
    const std::size_t first = sound.empty() ? timings.front() : sound.front();
    const auto deviceOf = [&](std::size_t timing) { return logs[having({timing}).front()].device; };
    const Indices device =
        thoseOf(sound, [&](std::size_t i) { return deviceOf(i) == deviceOf(first); });
    if (device == sound || !fits(device)) {
      fits({first});
    }
  }
  std::vector<Group> left;
  for (const std::size_t timing : timings) {
    if (!contains(main.fitted, having({timing}).front())) {
      for (const std::size_t i : left.emplace_back(Group{having({timing})}).fitted) {
        findings.result.sensors[i].conflicts = true;
      }
    }
  }
  return left;
}

/// Decides whether a delay is determined, and where it stands for the groups that follow.
inline void concludeDelay(const Group& group, std::size_t timing, Findings& findings) {
  const Log& log = *findings.x.log;
  const Timing& prior = log.timings[timing];
  TimingUnknowns& fitted = findings.x.timings[timing];
  DelayResult& delay = findings.delays[timing];
  bool misfit = false;
  bool onlyTurns = true;
  for (const std::size_t i : group.fitted) {
    misfit = misfit || (log.sensors[i].timing == timing && findings.result.sensors[i].misfit);
    onlyTurns = onlyTurns && log.sensors[i].onlyTurns;
  }
  // Against a track, a sensor shares the error of that track's own delay.
  if (!group.base.empty() && !onlyTurns) {
    double least = prior.sigma;
    for (const std::size_t base : findings.x.timingsOf(group.base)) {
      least = std::min<>(least, findings.delays[base].sigma);
    }
    delay.sigma = std::min<>(std::hypot(delay.sigma, least), prior.sigma);
  }
  // Between a narrow prior and data that contradict it, neither is sure. The data alone put the
  // delay `gap` from the guess.
  const double gained = square(prior.sigma) - square(delay.sigma);
  const double pulled = std::abs(delay.value - fitted.clockOffset - prior.guess);
  if (prior.sigma < Timing().sigma && gained > 0 && pulled > 3 * std::sqrt(gained)) {
    delay.priorContradicted = true;
    delay.sigma = std::min<>(delay.sigma * pulled / (2 * std::sqrt(gained)), Timing().sigma);
  }
  const bool beyond = delay.atBound;
  delay.atBound = beyond || (prior.bounded && prior.sigma > 0 &&
                             (delay.value <= prior.lowest || delay.value >= prior.highest));
  delay.determined = !(prior.sigma > 0) || (2 * delay.sigma <= prior.sigma && !misfit &&
                                            !delay.atBound && delay.rivals.empty());
  // Noise alone widens a flat likelihood's bar too, but not that of a peak this sharp.
  delay.unsteady =
      !delay.determined && delay.rivals.empty() && 10 * delay.sigma < delay.widening * prior.sigma;
  if (beyond || (!delay.determined && (misfit || std::abs(fitted.clockOffset) > 0))) {
    delay.value = prior.guess;
    delay.sigma = prior.sigma;
    fitted.clockOffset = 0;
  }
  if (!delay.rivals.empty()) {
    delay.sigma = prior.sigma;
  }
  delay.clockOffset = fitted.clockOffset;
  fitted.delay = fitted.smoothing > 0 ? fitted.delay : delay.value;
}

/// Keeps a tilt or a scale only if the log insists on it, and fixes the frame.
inline SensorFrame concludeFrame(FrameUnknowns& frame, double leastScale) {
  constexpr double kClear = 4;         // sigmas
  constexpr double kLeastTilt = 0.02;  // rad; an accelerometer's bias can fake less
  SensorFrame found;
  found.tilted = turnOf(frame.levelling).norm() >
                 std::max<>(kClear * frame.sigma.head<2>().norm(), kLeastTilt);
  found.scaled = std::abs(frame.logScale) > std::max<>(kClear * frame.sigma.z(), leastScale);
  const double scale = found.scaled ? std::exp(frame.logScale) : 1;
  found.scale = {scale, found.scaled ? scale * frame.sigma.z() : 0};
  frame = {found.tilted ? frame.levelling : Quat::Identity(), std::log(scale)};
  found.levelling = frame.levelling.toRotationMatrix();
  return found;
}

/// The log and its fit.
struct Calibration {
  Findings findings;

  Calibration(const Log& log, const Progress& progress) : findings{Unknowns(log), {}, {}} {
    guessImuNoise(findings.x, {});
    for (const Timing& prior : log.timings) {
      DelayResult& delay = findings.delays.emplace_back();
      delay.value = prior.guess;
      delay.sigma = prior.sigma;
      delay.covariance.resize(log.timings.size());
    }
    Result& result = findings.result;
    result.gyro = errorsOf(findings.x.gyro);
    result.accel = errorsOf(findings.x.accel);
    for (const SensorLog& sensor : log.sensors) {
      const Rows white = statedSigmas(sensor).value_or(Rows::Ones(sensor.size));
      result.sensors.emplace_back().noise = {white, VectorXd::Zero(sensor.size), 1, std::nullopt};
    }
    std::vector<Group> groups = groupsOf(log);
    if (!groups.front().fitted.empty()) {
      const std::vector<Group> left = fitMain(groups.front(), findings, progress);
      groups.insert(groups.end(), left.begin(), left.end());
    }
    findings.tracking = groups.front().fitted;
    for (Group& group : groups) {
      if (!group.isMain) {
        const std::size_t first = group.fitted.front();
        if (log.sensors[first].options.role != Role::Separate && !result.sensors[first].conflicts) {
          group.base = findings.tracking;
        }
        GroupFit(group, findings, progress).run();
      }
      conclude(group);
    }
    for (std::size_t i = 0; i < log.sensors.size(); ++i) {
      SensorResult& sensor = result.sensors[i];
      const DelayResult& delay = findings.delays[log.sensors[i].timing];
      sensor.delay = delay;
      sensor.delay.covariance.clear();
      for (const SensorLog& other : log.sensors) {
        sensor.delay.covariance.push_back(delay.covariance[other.timing]);
      }
      sensor.parameterSigmas = findings.x.sensors[i].sigma;
    }
    const bool overlaps = std::any_of(result.sensors.begin(), result.sensors.end(),
                                      [](const SensorResult& sensor) { return sensor.overlaps; });
    result.status = overlaps ? Status::Ok : Status::NoOverlap;
  }

 private:
  void conclude(const Group& group) {
    for (const std::size_t timing : findings.x.timingsOf(group.fitted)) {
      concludeDelay(group, timing, findings);
    }
    for (const std::size_t i : group.fitted) {
      const SensorOptions& options = findings.x.log->sensors[i].options;
      SensorResult& sensor = findings.result.sensors[i];
      sensor.frame = concludeFrame(findings.x.sensors[i].frame, options.leastScale);
      sensor.fused =
          group.isMain || (options.role == Role::Fused && !sensor.misfit && !sensor.conflicts);
    }
  }
};

}  // namespace lagnav::batch::detail
