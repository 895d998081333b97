#include "replay/engine/fit/fit.hpp"

#include <algorithm>
#include <cmath>

#include "replay/engine/fit/delay_fit.hpp"
#include "replay/engine/fit/initialisation.hpp"
#include "replay/engine/fit/noise_fit.hpp"
#include "replay/engine/fit/window_match.hpp"
#include "replay/histogram.hpp"

namespace lagnav::replay::fit {
namespace {

using Sensors = std::vector<std::size_t>;

/// Sensors that are fitted together, on top of those that give the track.
struct Group {
  Sensors fitted;
  Sensors base{};
  bool isMain = false;
};

bool showsMotion(const SensorSettings& sensor) {
  return sensor.use.front() <= Quantity::Orientation;
}

bool isPose(const SensorSettings& sensor) {
  return uses(sensor, Quantity::Position) && uses(sensor, Quantity::Orientation);
}

/// Positions, velocities and orientations come first, so that a poor compass or barometer cannot
/// spoil their delays. A pose beside them is fitted alone, since its frame may be its own.
std::vector<Group> groupsOf(const Plan& plan) {
  const std::vector<SensorSettings>& all = plan.settings.sensors;
  const auto rank = [&](std::size_t i) {
    const SensorSettings& sensor = all[plan.ownerOf(i)];
    if (sensor.secondary || !showsMotion(sensor)) {
      return sensor.secondary ? 5 : uses(sensor, Quantity::Range) ? 3 : 4;
    }
    return !isPose(sensor) ? 0 : sensor.ownFrame ? 2 : 1;
  };
  std::size_t first = 0;
  for (std::size_t i = 0; i < all.size(); ++i) {
    first = rank(i) < rank(first) ? i : first;
  }
  std::vector<Group> groups{{{}, {}, true}};
  std::vector<std::size_t> groupOf(all.size());
  for (std::size_t i = 0; i < all.size(); ++i) {
    const bool alone = rank(i) == 1 || rank(i) == 2;
    if (plan.ownerOf(i) != i) {
      groupOf[i] = groupOf[plan.ownerOf(i)];
    } else if (i != first && (rank(i) != rank(first) || alone)) {
      groupOf[i] = groups.size();
      groups.emplace_back();
    }
    groups[groupOf[i]].fitted.push_back(i);
  }
  for (Group& group : groups) {
    if (!group.isMain && rank(group.fitted.front()) > 2) {
      group.base = groups.front().fitted;
    }
  }
  return groups;
}

/// Innovations of this size mean that a sensor does not measure what it is said to.
double absurdError(Quantity quantity) {
  constexpr std::array<double, kQuantities.size()> kSizes{50, 4, 0.3, 30, 4, 0.4, 30};
  return kSizes.at(static_cast<std::size_t>(quantity));
}

class GroupFit {
 public:
  GroupFit(const Plan& plan, const Group& group, Inputs& inputs, Observer& observer)
      : plan_(plan), group_(group), all_(group.base), inputs_(inputs), observer_(observer) {
    all_.insert(all_.end(), group.fitted.begin(), group.fitted.end());
    for (const std::size_t sensor : group.fitted) {
      if (plan.ownerOf(sensor) == sensor && given(sensor).delay.sigma > 0) {
        owners_.push_back(sensor);
      }
    }
  }

  /// Changes only what belongs to the group's own sensors, and the IMU's noise for the main group.
  void run(Plan& plan, RunResult& result) {
    stretches_ = liveliestStretches(plan_, inputs_, all_);
    if (stretches_.empty()) {
      return;
    }
    start(result);
    std::optional<DelayFit> delays;
    if (!owners_.empty()) {
      delays.emplace(owners_);
    }
    converge(delays, result);
    for (const std::size_t sensor : group_.fitted) {
      plan.sensors[sensor] = plan_.sensors[sensor];
      plan.deviceOf(sensor) = plan_.deviceOf(sensor);
    }
    forEachChannel([&](std::size_t i) { plan.channels[i] = plan_.channels[i]; });
    if (group_.isMain) {
      plan.gyro = plan_.gyro;
      plan.accel = plan_.accel;
      plan.imuScaleSigma = plan_.imuScaleSigma;
    }
  }

 private:
  [[nodiscard]] const SensorSettings& given(std::size_t i) const {
    return plan_.settings.sensors[i];
  }

  template <class Use>
  void forEachChannel(const Use& use) const {
    for (std::size_t i = 0; i < plan_.channels.size(); ++i) {
      if (std::count(group_.fitted.begin(), group_.fitted.end(), plan_.channels[i].sensor) > 0) {
        use(i);
      }
    }
  }

  void setDelay(std::size_t owner, double delay, double clockOffset) {
    for (const std::size_t sensor : group_.fitted) {
      if (plan_.ownerOf(sensor) == owner) {
        plan_.sensors[sensor].delay = delay;
        plan_.sensors[sensor].clockOffset = clockOffset;
      }
    }
  }

  /// Sensors from one file have one clock, so the clearest of them speaks for the others.
  void findClocks(const std::vector<Track>& inertial, RunResult& result) {
    const auto fileOf = [&](std::size_t i) { return inputs_.sensors[i].summary.file; };
    std::vector<std::optional<ClockMatch>> matches(plan_.sensors.size());
    for (const std::size_t sensor : group_.base) {
      matches[sensor] = {plan_.sensors[sensor].delay, plan_.sensors[sensor].clockOffset != 0};
    }
    const auto inherited = [&](std::size_t sensor) {
      for (std::size_t i = 0; i < matches.size(); ++i) {
        if (matches[i] && fileOf(i) == fileOf(sensor)) {
          return matches[i];
        }
      }
      return matches[sensor];
    };
    for (const Quantity quantity :
         {Quantity::Orientation, Quantity::Velocity, Quantity::Position}) {
      forEachChannel([&](std::size_t i) {
        const Channel& channel = plan_.channels[i];
        if (channel.quantity == quantity && !owners_.empty() && !inherited(channel.sensor)) {
          matches[channel.sensor] = matchClocks(plan_, inertial, channel);
        }
      });
    }
    for (const std::size_t owner : owners_) {
      const DelaySettings& prior = given(owner).delay;
      const std::optional<ClockMatch> match = matches[owner] ? matches[owner] : inherited(owner);
      if (match && match->beyondRange && !prior.rangeGiven) {
        setDelay(owner, match->delay, match->delay - prior.guess);
      } else if (match && group_.base.empty()) {
        setDelay(owner, std::clamp(match->delay, prior.lowest, prior.highest), 0);
      }
      for (const std::size_t sensor : group_.fitted) {
        if (plan_.ownerOf(sensor) == owner) {
          result.sensors[sensor].atBound = match && match->beyondRange && prior.rangeGiven;
        }
      }
      needsScan_ = needsScan_ || !match || !group_.base.empty();
    }
  }

  void start(RunResult& result) {
    {
      std::vector<Track> inertial;
      for (const Stretch& stretch : stretches_) {
        inertial.emplace_back(stretch, Vec3::Zero());
      }
      findClocks(inertial, result);
      for (const std::size_t sensor : group_.fitted) {
        if (uses(given(sensor), Quantity::Orientation)) {
          placePose(plan_, inertial.front(), sensor,
                    isPose(given(sensor)) && group_.fitted.size() == 1);
        }
      }
    }
    guessNoise(plan_, stretches_, group_.fitted, group_.base.empty());
    guessed_ = plan_.channels;
    for (const Stretch& stretch : stretches_) {
      fits_.push_back(likelihoodOf(stretch, fits_.empty()));
    }
  }

  Likelihood likelihoodOf(const Stretch& stretch, bool place) {
    Sensors tracking = group_.base;
    std::copy_if(group_.fitted.begin(), group_.fitted.end(), std::back_inserter(tracking),
                 [&](std::size_t i) {
                   return group_.base.empty() && (showsMotion(given(i)) || given(i).anchor);
                 });
    Track track = initialise(plan_, stretch, tracking).track;
    forEachChannel([&](std::size_t i) {
      const Channel& channel = plan_.channels[i];
      if (place && channel.quantity > Quantity::Orientation &&
          (!tracking.empty() || channel.quantity != Quantity::BodyVelocity)) {
        placeAgainst(plan_, track, channel);
      }
    });
    Likelihood fit(std::move(track), all_);
    fit.relinearise(plan_, place);
    return fit;
  }

  void relinearise() {
    for (Likelihood& fit : fits_) {
      fit.relinearise(plan_, &fit == fits_.data());
    }
  }

  void converge(std::optional<DelayFit>& delays, RunResult& result) {
    // An unasked sensor gets less time, and errs towards too much noise.
    const int rounds = given(group_.fitted.front()).secondary ? 3 : 8;
    constexpr double kSlightGain = 10;  // of the log-likelihood: about a sigma in each size
    const NoiseFit noise(plan_, group_.fitted, group_.base.empty());
    if (delays && needsScan_) {
      delays->scan(plan_, fits_);
      relinearise();
    }
    for (int round = 0; round < rounds; ++round) {
      observer_.onProgress("Fitting " + given(group_.fitted.front()).name,
                           static_cast<double>(round) / rounds);
      const bool still = !delays || delays->step(plan_, fits_);
      relinearise();
      const double gain = noise.step(plan_, fits_);
      relinearise();
      if (still && gain < kSlightGain && round >= 2) {
        break;
      }
    }
    for (const std::size_t owner : owners_) {
      const DelaySettings& prior = given(owner).delay;
      const double delay = plan_.sensors[owner].delay;
      const bool beyond = !prior.rangeGiven && (delay < prior.lowest || delay > prior.highest);
      setDelay(owner, delay, beyond ? delay - prior.guess : 0);
    }

    judge(result);
    if (delays) {
      addWholeLog(*delays);
      delays->conclude(plan_, inputs_.imu.summary.first, result);
      delays->profile(plan_, fits_, result);
    }
    noise.settle(plan_, fits_);
    if (delays) {
      allowForSmoothing(delays->livelyTime(), result);
    }
  }

  /// A receiver whose error wanders, with next to no white part, is filtering its output. Such a
  /// filter has no one delay: on public flights it changes with the manoeuvres, by about a tenth of
  /// the time between rows, and for about half a minute.
  void allowForSmoothing(double livelyTime, RunResult& result) const {
    constexpr double kNoWhitePart = 0.2;  // of the innovations' size
    constexpr double kChange = 0.1;
    constexpr double kChangeLasts = 30;  // s
    // A velocity shows it best.
    std::optional<std::size_t> telling;
    forEachChannel([&](std::size_t i) {
      const Quantity quantity = plan_.channels[i].quantity;
      telling = !telling || quantity > plan_.channels[*telling].quantity ? i : telling;
    });
    const Channel& channel = plan_.channels[*telling];
    if (channel.quantity > Quantity::Velocity || channel.drive.isZero(0) ||
        channel.sigma.x() > kNoWhitePart * errors_[*telling]) {
      return;
    }
    const double change = kChange * plan_.sensors[owners_.front()].period /
                          std::sqrt(std::max(1.0, livelyTime / kChangeLasts));
    for (const std::size_t i : group_.fitted) {
      SensorResult& sensor = result.sensors[i];
      if (2 * sensor.delay.sigma < given(i).delay.sigma) {
        sensor.smoothed = true;
        sensor.delay.sigma = std::hypot(sensor.delay.sigma, change);
        for (const std::size_t other : group_.fitted) {
          sensor.covariance[other] += change * change;
        }
      }
    }
  }

  void addWholeLog(DelayFit& delays) {
    StretchReader reader(plan_, inputs_, all_);
    const StreamSummary& imu = inputs_.imu.summary;
    while (const std::optional<Stretch> stretch = reader.next()) {
      observer_.onProgress("Weighing the whole log",
                           toSeconds(stretch->start - imu.first) / toSeconds(imu.last - imu.first));
      const auto known = std::find_if(fits_.begin(), fits_.end(), [&](const Likelihood& fit) {
        return fit.track.stretch().start == stretch->start;
      });
      if (known != fits_.end()) {
        delays.add(plan_, *known);
      } else {
        Likelihood fit = likelihoodOf(*stretch, false);
        fit.relinearise(plan_, false);
        fit.relinearise(plan_, false);
        delays.add(plan_, fit);
      }
    }
  }

  void judge(RunResult& result) {
    // Beyond these, the fit has made the IMU count for nothing: rad/s/√Hz and m/s²/√Hz.
    constexpr double kAbsurdGyro = 0.1;
    constexpr double kAbsurdAccel = 2;
    constexpr double kGaussianMedian = 0.6745;
    std::vector<Histogram> errors(plan_.channels.size());
    for (const Likelihood& fit : fits_) {
      fit.evaluate(plan_, [&](const ScalarInnovation& innovation) {
        result.sensors[plan_.channels[innovation.channel].sensor].overlaps = true;
        errors[innovation.channel].add(std::abs(innovation.value) / kGaussianMedian);
      });
    }
    for (const Histogram& sizes : errors) {
      errors_.push_back(sizes.median());
    }
    const Settings& settings = plan_.settings;
    const bool imuIgnored = (!settings.gyroNoise && plan_.gyro.steady > kAbsurdGyro) ||
                            (!settings.accelNoise && plan_.accel.steady > kAbsurdAccel);
    forEachChannel([&](std::size_t i) {
      const Channel& channel = plan_.channels[i];
      SensorResult& sensor = result.sensors[channel.sensor];
      if (imuIgnored || errors_[i] > absurdError(channel.quantity) ||
          (channel.quantity <= Quantity::Orientation &&
           contradicts(plan_, fits_.front().track, guessed_[i]))) {
        sensor.misfit = channel.quantity;
      }
    });
  }

  Plan plan_;
  const Group& group_;
  Sensors all_;
  Sensors owners_;  ///< of the delays that are estimated
  Inputs& inputs_;
  Observer& observer_;
  std::vector<Stretch> stretches_;
  std::vector<Likelihood> fits_;  ///< as `stretches_`
  std::vector<Channel>
      guessed_;                 ///< with their rows' scatter, before the fit could excuse a misfit
  std::vector<double> errors_;  ///< the typical innovation of each channel
  bool needsScan_ = false;
};

/// Keeps a mounting, a tilt or a scale that the user did not ask for only if the log insists on it.
void keepClearConstants(Plan& plan, std::size_t sensor, SensorResult& result) {
  constexpr double kClear = 4;          // sigmas
  constexpr double kLeastTilt = 0.02;   // rad; an accelerometer's bias can fake less
  constexpr double kLeastScale = 0.04;  // and its scale error, less than this
  constexpr double kLeastUnit = 0.4;  // where the format says metres, a slipping wheel is likelier
  const SensorSettings& given = plan.settings.sensors[sensor];
  Device& device = plan.deviceOf(sensor);
  Constants<Quat>& value = device.value;
  const Quat declared = fromRollPitchYaw(given.mounting);
  const Vec3 turn = turnOf(value.mounting.conjugate() * declared);
  if (!device.priorSigma.mounting.isZero() &&
      (given.estimateMounting ||
       (turn.array().abs() > kClear * device.sigma.mounting.array()).any())) {
    const Vec3 angles = toRollPitchYaw(value.mounting);
    result.mounting = {angles, rollPitchYawSigmas(angles, device.sigma.mounting)};
  } else if (uses(given, Quantity::Orientation)) {
    value.mounting = declared;
  }
  const double tilt = turnOf(value.levelling).norm();
  if (tilt > std::max(kClear * device.sigma.levelling.head<2>().norm(), kLeastTilt)) {
    result.trackUp = value.levelling.conjugate() * -plan.gravity().normalized();
  } else {
    value.levelling.setIdentity();
  }
  if (std::abs(value.logScale) >
      std::max(kClear * device.sigma.logScale, given.ownFrame ? kLeastUnit : kLeastScale)) {
    result.trackScale = {std::exp(value.logScale),
                         std::exp(value.logScale) * device.sigma.logScale};
  } else {
    value.logScale = 0;
  }
  if (!device.priorSigma.leverArm.isZero()) {
    result.leverArm = {value.leverArm, device.sigma.leverArm};
  }
  if (uses(given, Quantity::Direction)) {
    result.direction = value.field.normalized();
  }
  if (given.estimateOffset) {
    result.offset = {value.offset, device.sigma.offset};
  }
  if (device.priorSigma.logGain > 0) {
    result.gain = {std::exp(value.logGain), std::exp(value.logGain) * device.sigma.logGain};
  }
}

}  // namespace

RunResult fitLog(Plan& plan, Inputs& inputs, Observer& observer) {
  RunResult result;
  for (const SensorSettings& given : plan.settings.sensors) {
    SensorResult& sensor = result.sensors.emplace_back();
    sensor.delay = {given.delay.guess, given.delay.sigma};
    sensor.covariance.resize(plan.sensors.size());
  }
  const std::vector<Group> groups = groupsOf(plan);
  guessNoise(plan, {}, groups.front().fitted, true);
  for (const Group& group : groups) {
    GroupFit(plan, group, inputs, observer).run(plan, result);
    for (const std::size_t i : group.fitted) {
      const DelaySettings& prior = plan.settings.sensors[i].delay;
      SensorResult& sensor = result.sensors[i];
      // Against a track, a sensor shares the error of that track's own delay.
      if (!group.base.empty() && prior.sigma > 0 &&
          !uses(plan.settings.sensors[i], Quantity::Direction)) {
        double least = prior.sigma;
        for (const std::size_t base : group.base) {
          least = std::min(least, result.sensors[base].delay.sigma);
        }
        sensor.delay.sigma = std::min(std::hypot(sensor.delay.sigma, least), prior.sigma);
      }
      // The answer lies between a prior and data that contradict each other, so neither is sure.
      const double conflict =
          std::abs(sensor.delay.value - plan.sensors[i].clockOffset - prior.guess) /
          std::sqrt(prior.sigma * prior.sigma - std::pow(sensor.delay.sigma, 2) + 1e-12);
      if (prior.sigma < DelaySettings().sigma && conflict > 3) {
        sensor.priorContradicted = true;
        sensor.delay.sigma *= conflict / 2;
      }
      if (sensor.atBound) {
        sensor.delay = {prior.guess, prior.sigma};
      } else if (prior.rangeGiven && prior.sigma > 0) {
        sensor.atBound = sensor.delay.value <= prior.lowest || sensor.delay.value >= prior.highest;
      }
      sensor.determined = prior.sigma == 0 || (2 * sensor.delay.sigma <= prior.sigma &&
                                               !sensor.misfit && !sensor.atBound);
      // Noise alone widens a flat likelihood's bar too, but not that of a peak this sharp.
      sensor.unsteady =
          !sensor.determined && 10 * sensor.delay.sigma < sensor.widening * prior.sigma;
      sensor.clocksDiffer = sensor.determined && plan.sensors[i].clockOffset != 0;
      if (!sensor.determined && (sensor.misfit || plan.sensors[i].clockOffset != 0)) {
        sensor.delay = {prior.guess, prior.sigma};
        plan.sensors[i].clockOffset = 0;
      }
      plan.sensors[i].delay = sensor.delay.value;
      sensor.ownFrame = !group.isMain && isPose(plan.settings.sensors[i]);
      keepClearConstants(plan, i, sensor);
      for (Channel& channel : plan.channels) {
        if (channel.sensor == i && !group.isMain) {
          channel.muted = sensor.misfit || plan.settings.sensors[i].secondary;
          channel.odometry = sensor.ownFrame && channel.quantity != Quantity::Velocity;
          channel.muted =
              channel.muted || (sensor.ownFrame && channel.quantity != Quantity::Position);
        }
      }
    }
  }
  return result;
}

}  // namespace lagnav::replay::fit
