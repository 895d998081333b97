#include "replay/engine/fit/group_fit.hpp"

#include <algorithm>
#include <cmath>

#include "replay/engine/fit/delay_fit.hpp"
#include "replay/engine/fit/initialisation.hpp"
#include "replay/engine/fit/noise_fit.hpp"
#include "replay/engine/fit/placement.hpp"
#include "replay/engine/fit/window_match.hpp"
#include "replay/histogram.hpp"

namespace lagnav::replay::fit {
namespace {

constexpr double kUsualGate = 5;  // sigmas

/// Innovations of this size mean that a sensor does not measure what it is said to.
double absurdError(Quantity quantity) {
  constexpr std::array<double, kQuantities.size()> kSizes{50, 4, 0.3, 30, 4, 0.4, 30, 0.4, 1, 0.4};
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

  void run(Plan& plan, RunResult& result) {
    stretches_ = liveliestStretches(plan_, inputs_, all_);
    if (group_.isMain) {
      plan.settings.gate = plan_.settings.gate.value_or(kUsualGate);
    }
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
      plan.settings.gate = plan_.settings.gate.value_or(suitableGate());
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

  /// Of positions with no orientation. Latitude and longitude, or another device, fix the frame.
  [[nodiscard]] bool mayHaveOwnFrame(const Channel& channel) const {
    const auto alike = [&](std::size_t i) {
      return plan_.sensors[i].device == plan_.sensors[channel.sensor].device &&
             !uses(given(i), Quantity::Orientation);
    };
    return channel.quantity == Quantity::Position && channel.axes[2] &&
           !(plan_.earth && group_.isMain) && std::all_of(all_.begin(), all_.end(), alike);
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
      forEachChannel([&](std::size_t i) {
        if (mayHaveOwnFrame(plan_.channels[i])) {
          placeTrack(plan_, inertial.front(), plan_.channels[i]);
        }
      });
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
    const bool hasPath = !tracking.empty();
    if (!hasPath) {
      std::copy_if(group_.fitted.begin(), group_.fitted.end(), std::back_inserter(tracking),
                   [&](std::size_t i) { return given(i).use == std::vector{Quantity::Heading}; });
    }
    Track track = initialise(plan_, stretch, tracking).track;
    forEachChannel([&](std::size_t i) {
      const Channel& channel = plan_.channels[i];
      if (place && channel.quantity > Quantity::Orientation &&
          (hasPath || onlyTurns(channel.quantity) || !isMounted(channel.quantity))) {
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
    if (delays && isSmoothed()) {
      allowForSmoothing(delays->livelyTime(), result);
    }
  }

  /// A receiver whose error wanders is filtering its output if the error has next to no white
  /// part, or if its position is far smoother than its velocity's errors would leave it.
  [[nodiscard]] bool isSmoothed() const {
    constexpr double kNoWhitePart = 0.2;  // of the innovations' size
    constexpr double kSmoother = 0.4;     // public logs have 0.03 to 0.4, and with RTK 0.45 to 0.8
    PerQuantity<std::optional<std::size_t>> of;
    forEachChannel([&](std::size_t i) { of[plan_.channels[i].quantity] = i; });
    const std::optional<std::size_t> position = of[Quantity::Position];
    const std::optional<std::size_t> velocity = of[Quantity::Velocity];
    if (of[Quantity::Orientation] || (!position && !velocity)) {
      return false;
    }
    const auto wanders = [&](std::size_t i) { return !plan_.channels[i].drive.isZero(0); };
    const auto white = [&](std::size_t i) { return plan_.channels[i].sigma.x(); };
    const std::size_t telling = velocity ? *velocity : *position;
    const double step = errors_[telling] * plan_.sensors[plan_.channels[telling].sensor].period;
    return (wanders(telling) && white(telling) < kNoWhitePart * errors_[telling]) ||
           (position && velocity && (wanders(*position) || wanders(*velocity)) &&
            white(*position) < kSmoother * step);
  }

  /// Such a filter has no one delay. On public flights it changes with the manoeuvres, by about a
  /// tenth of the time between rows at 5 Hz or more, and for about a minute. A short log's parts
  /// cannot show that, so it is the least that their scatter is taken to be.
  void allowForSmoothing(double livelyTime, RunResult& result) const {
    constexpr double kChange = 0.1;
    constexpr double kLongestPeriod = 0.2;  // s; slower rows were mostly thinned by a logger
    constexpr double kChangeLasts = 60;     // s
    const double change = kChange *
                          std::min(plan_.sensors[owners_.front()].period, kLongestPeriod) /
                          std::sqrt(std::max(1.0, livelyTime / kChangeLasts));
    std::vector<double> added(plan_.sensors.size());
    for (const std::size_t i : group_.fitted) {
      SensorResult& sensor = result.sensors[i];
      const double sigma = sensor.delay.sigma;
      if (2 * sigma < given(i).delay.sigma) {
        sensor.smoothed = true;
        sensor.delay.sigma = std::max(sigma, std::hypot(sigma / sensor.widening, change));
        added[i] = std::sqrt(std::pow(sensor.delay.sigma, 2) - sigma * sigma);
      }
    }
    for (const std::size_t i : group_.fitted) {
      for (const std::size_t other : group_.fitted) {
        result.sensors[i].covariance[other] += added[i] * added[other];
      }
    }
  }

  /// The fitted noise is that of the bulk of the innovations. If their tails are heavy, as in hard
  /// manoeuvres, the usual gate would lock the filter out. It widens with them, up to double.
  [[nodiscard]] double suitableGate() const {
    constexpr double kQuantile = 0.99;
    constexpr double kClearlyHeavy = 3;  // sigmas; a Gaussian has 2.6 there
    Histogram sizes;
    for (const Likelihood& fit : fits_) {
      fit.evaluate(plan_, [&](const ScalarInnovation& innovation) {
        sizes.add(std::abs(innovation.value) / std::sqrt(innovation.variance));
      });
    }
    return kUsualGate * std::clamp(sizes.quantile(kQuantile) / kClearlyHeavy, 1.0, 2.0);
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
  std::vector<Channel> guessed_;  ///< before the fit could excuse a misfit as noise
  std::vector<double> errors_;    ///< the typical innovation of each channel
  bool needsScan_ = false;
};

}  // namespace

void fitGroup(const Group& group, Inputs& inputs, Observer& observer, Plan& plan,
              RunResult& result) {
  GroupFit(plan, group, inputs, observer).run(plan, result);
}

}  // namespace lagnav::replay::fit
