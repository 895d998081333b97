// The fit of a few sensors together: clocks, placement, noise and delays, and whether they fit.
#pragma once

#include <optional>
#include <vector>

#include "lagnav/batch/detail/delay_fit.hpp"
#include "lagnav/batch/detail/findings.hpp"
#include "lagnav/batch/detail/group.hpp"
#include "lagnav/batch/detail/low_pass.hpp"
#include "lagnav/batch/detail/repetition.hpp"

namespace lagnav::batch::detail {

/// Changes only what belongs to the group's own sensors, and the IMU's noise for the main group.
class GroupFit {
 public:
  GroupFit(const Group& group, Findings& findings, const Progress& progress)
      : group_(group),
        findings_(findings),
        progress_(progress),
        x_(findings.x),
        log_(*x_.log),
        unknown_(thoseOf(x_.timingsOf(group.fitted),
                         [&](std::size_t i) { return log_.timings[i].sigma > 0; })) {}

  void run() {
    const std::vector<Span> spans = spansOf(x_, group_.fitted.front(), kFitLength);
    for (const Span& span : liveliest(x_, spans, group_.fitted.back())) {
      stretches_.emplace_back(log_, span, group_.all());
    }
    if (stretches_.empty()) {
      return;
    }
    start();
    NoiseFit noise(x_, group_.fitted, group_.base.empty());
    const Unknowns guessed = x_;
    converge(noise);
    if (Unknowns guess = guessed; prefersLastingVelocityError(x_, guess, fits_, group_.fitted)) {
      noise = NoiseFit(guess, group_.fitted, group_.base.empty());
      converge(noise);
    }
    if (delays_ && compareRivals(true)) {
      converge(noise);
      compareRivals(false);
    }
    for (const std::size_t i : unknown_) {
      const Timing& prior = log_.timings[i];
      const double delay = x_.timings[i].delay;
      const bool beyond = !prior.bounded && (delay < prior.lowest || delay > prior.highest);
      x_.timings[i].clockOffset = beyond ? delay - prior.guess : 0;
    }
    const bool fits = judge(guessed);
    if (delays_) {
      addWholeLog(spans);
      delays_->conclude(x_, findings_.delays);
      delays_->profile(x_, fits_, findings_.delays);
    }
    Unknowns plain = x_;
    noise.settle(plain, fits_);
    report(plain);
    const Indices open = thoseOf(unknown_, [&](std::size_t i) {
      return log_.timings[i].maySmooth && findings_.delays[i].rivals.empty();
    });
    const std::optional<Unknowns> smoothing =
        fits && !steady_ && !open.empty()
            ? LowPassFit(x_, fits_, open).run(noise, group_.base.empty(), findings_.delays)
            : std::nullopt;
    x_ = smoothing.value_or(plain);
    if (smoothing) {
      noise.settle(x_, fits_);
    }
    publish();
  }

 private:
  void start() {
    if (group_.base.empty()) {
      guessImuNoise(x_, stretches_);
    }
    steady_ = std::all_of(stretches_.begin(), stretches_.end(),
                          [&](const Stretch& stretch) { return isSteady(x_, stretch); });
    if (!steady_) {
      std::vector<Track> inertial;
      for (const Stretch& stretch : stretches_) {
        inertial.emplace_back(stretch, Vec3::Zero());
      }
      findClocks(inertial);
      placeDirectSensors(x_, group_, inertial.front());
    }
    for (const std::size_t sensor : group_.fitted) {
      guessNoise(x_, stretches_, sensor);
    }
    startTracks(true);
    if (steady_ || unknown_.empty()) {
      return;
    }
    // A quadratic holds over a part of the motion's period only.
    constexpr double kUsualReach = 0.4;  // s
    const std::vector<double> lags = repetitions(2 * kUsualReach);
    delays_.emplace(unknown_, lags.empty() ? kUsualReach : std::min<>(kUsualReach, lags[0] / 4));
    if (needsScan_) {
      delays_->scan(x_, fits_);
      relinearise();
    }
  }

  void startTracks(bool first) {
    fits_.clear();
    for (const Stretch& stretch : stretches_) {
      fits_.push_back(likelihoodOf(x_, group_, stretch, first && fits_.empty()));
    }
  }

  /// Among sensors with one clock, the clearest speaks for the others.
  void findClocks(const std::vector<Track>& inertial) {
    std::vector<std::optional<ClockMatch>> matches(log_.sensors.size());  // for each clock
    for (const std::size_t sensor : group_.base) {
      const TimingUnknowns& timing = x_.timingOf(sensor);
      matches[log_.sensors[sensor].clock] = {timing.delay, std::abs(timing.clockOffset) > 0};
    }
    for (const Part part : {Part::Attitude, Part::Velocity, Part::Position}) {
      for (const std::size_t i : group_.fitted) {
        const SensorLog& sensor = log_.sensors[i];
        if (sensor.reads(part) && !unknown_.empty() && !matches[sensor.clock]) {
          matches[sensor.clock] = matchClocks(x_, inertial, i, part);
        }
      }
    }
    for (const std::size_t i : unknown_) {
      const Timing& prior = log_.timings[i];
      const Indices own = thoseOf(
          group_.fitted, [&](std::size_t sensor) { return log_.sensors[sensor].timing == i; });
      const std::optional<ClockMatch>& match = matches[log_.sensors[own.front()].clock];
      if (match && match->beyondRange && !prior.bounded) {
        x_.timings[i].delay = match->delay;
        x_.timings[i].clockOffset = match->delay - prior.guess;
      } else if (match && group_.base.empty()) {
        x_.timings[i].delay = std::clamp(match->delay, prior.lowest, prior.highest);
      }
      findings_.delays[i].atBound = match && match->beyondRange && prior.bounded;
      needsScan_ = needsScan_ || !match || !group_.base.empty();
    }
  }

  void relinearise() {
    for (Likelihood& fit : fits_) {
      fit.relinearise(x_, &fit == fits_.data());
    }
  }

  void converge(const NoiseFit& noise) {
    // A sensor that is only watched gets less time, and errs towards too much noise.
    const int rounds = log_.sensors[group_.fitted.front()].options.role == Role::Monitor ? 3 : 8;
    for (int round = 0; round < rounds; ++round) {
      progress_("Fitting the noise and the delays", static_cast<double>(round) / rounds);
      const bool still = !delays_ || delays_->step(x_, fits_);
      if (!still) {
        relinearise();
      }
      const double gain = noise.step(x_, fits_);
      relinearise();
      if (still && gain < kSlightGain && round >= 2) {
        break;
      }
    }
  }

  [[nodiscard]] std::vector<double> repetitions(double furthest) const {
    const bool turns = std::all_of(group_.fitted.begin(), group_.fitted.end(),
                                   [&](std::size_t i) { return log_.sensors[i].onlyTurns; });
    return repetitionsOf(fits_.front().track, turns, furthest);
  }

  /// Some of the delays, all moved by one shift in s.
  struct Move {
    Indices timings;
    double shift = 0;
  };

  /// Of a delay's prior. The main group looks for a peak there even if it has found a distant one.
  [[nodiscard]] double centreOf(std::size_t timing) const {
    return log_.timings[timing].guess + (group_.base.empty() ? 0 : x_.timings[timing].clockOffset);
  }

  /// None, and then those by the motion's repetitions that leave a delay within its prior: of all
  /// the delays together, and of each alone.
  [[nodiscard]] std::vector<Move> rivalMoves() const {
    constexpr std::size_t kMostRivals = 8;  // of each kind
    const auto allowed = [&](std::size_t i) {
      const Timing& prior = log_.timings[i];
      const double toCentre = centreOf(i) - x_.timings[i].delay;
      return Interval{toCentre + std::max<>(prior.lowest - prior.guess, -4 * prior.sigma),
                      toCentre + std::min<>(prior.highest - prior.guess, 4 * prior.sigma)};
    };
    std::vector<Indices> kinds{unknown_};
    double furthest = 0;
    for (const std::size_t i : unknown_) {
      furthest = std::max<>({furthest, -allowed(i).from, allowed(i).to});
      kinds.resize(kinds.size() + (unknown_.size() > 1 ? 1 : 0), {i});
    }
    const std::vector<double> lags = repetitions(furthest);
    std::vector<Move> moves{{unknown_}};
    for (const Indices& timings : kinds) {
      const std::size_t most = moves.size() + kMostRivals;
      for (std::size_t n = 0; n < 2 * lags.size() && moves.size() < most; ++n) {
        const double shift = n % 2 == 0 ? -lags[n / 2] : lags[n / 2];
        if (std::any_of(timings.begin(), timings.end(), [&](std::size_t i) {
              return shift > allowed(i).from && shift < allowed(i).to;
            })) {
          moves.push_back({timings, shift});
        }
      }
    }
    return moves;
  }

  struct Peak {
    Unknowns x;
    CostsByTime costs;
    double unlikeliness = 0;  ///< of its delays under their priors
  };

  /// The nearest one to a move. Moving all the delays may turn the heading, so that gets a track of
  /// its own.
  [[nodiscard]] Peak peakAt(const Move& move) const {
    constexpr double kFreedom = 0.03;  // s
    Peak peak{x_, {}};
    for (const std::size_t i : move.timings) {
      peak.x.timings[i].delay += move.shift;
    }
    Likelihood fit = move.timings == unknown_
                         ? likelihoodOf(peak.x, group_, stretches_.front(), false)
                         : fits_.front();
    for (const double freedom : {kFreedom, kFreedom, kFreedom, 0.0}) {
      for (const std::size_t i : unknown_) {
        peak.x.timings[i].delayFreedom = freedom;
      }
      fit.improve(peak.x, true);
    }
    fit.linearise(peak.x);
    peak.costs = costsByTime(fit, peak.x);
    for (const std::size_t i : unknown_) {
      peak.unlikeliness += square((peak.x.timings[i].delay - centreOf(i)) / log_.timings[i].sigma);
    }
    return peak;
  }

  /// Tries the rival peaks, and notes those that are close. With `mayMove`, it goes instead to one
  /// that is better, or as good and likelier, and then returns true.
  bool compareRivals(bool mayMove) {
    const std::vector<Move> moves = rivalMoves();
    if (moves.size() == 1) {
      return false;
    }
    progress_("Comparing rival peaks", 0);
    std::vector<std::optional<Peak>> peaks(moves.size());
    log_.inParallel(moves.size(), [&](std::size_t i) { peaks[i] = peakAt(moves[i]); });
    std::size_t best = 0;
    for (std::size_t i = 1; i < peaks.size() && mayMove; ++i) {
      const int verdict = compare(peaks[i]->costs, peaks[best]->costs);
      const bool likelier = peaks[i]->unlikeliness < peaks[best]->unlikeliness;
      best = verdict > 0 || (verdict == 0 && likelier) ? i : best;
    }
    if (best > 0) {
      for (const std::size_t i : moves[best].timings) {
        peaks[best]->x.timings[i].clockOffset = centreOf(i) - log_.timings[i].guess;
        findings_.delays[i].atBound = false;
      }
      x_ = peaks[best]->x;
      startTracks(false);
      return true;
    }
    for (std::size_t n = 1; n < peaks.size(); ++n) {
      for (const std::size_t i : moves[n].timings) {
        const double delay = x_.timings[i].delay + moves[n].shift;
        std::vector<double>& rivals = findings_.delays[i].rivals;
        // A delay that is only loosely held may have slid back to where it was.
        const bool apart = 2 * std::abs(peaks[n]->x.timings[i].delay - x_.timings[i].delay) >
                           std::abs(moves[n].shift);
        const auto isSame = [&](double other) { return std::abs(other - delay) < 1e-6; };
        if (apart && compare(peaks[n]->costs, peaks[0]->costs) >= 0 &&
            std::none_of(rivals.begin(), rivals.end(), isSame)) {
          rivals.push_back(delay);
        }
      }
    }
    return false;
  }

  void addWholeLog(const std::vector<Span>& spans) {
    const bool vertical =
        std::any_of(group_.fitted.begin(), group_.fitted.end(), [&](std::size_t i) {
          return log_.sensors[i].isVertical(2) && log_.sensors[i].measures(2);
        });
    for (const Span& span : spans) {
      progress_("Weighing the whole log",
                static_cast<double>(span.coreFirst) / static_cast<double>(log_.imu.size()));
      const auto known = std::find_if(fits_.begin(), fits_.end(), [&](const Likelihood& fit) {
        return fit.track.stretch().span.coreFirst == span.coreFirst;
      });
      if (known != fits_.end()) {
        delays_->surface.add(x_, *known, known->track.stretch().core, vertical);
        continue;
      }
      const Stretch stretch(log_, span, group_.all());
      Likelihood fit = likelihoodOf(x_, group_, stretch, false);
      fit.relinearise(x_, false);
      // The liveliest stretches are enough to tell whether the vertical has a delay of its own.
      delays_->surface.add(x_, fit, stretch.core, false);
    }
  }

  /// False if any sensor is a misfit.
  bool judge(const Unknowns& guessed) {
    // Beyond these, the fit has made the IMU count for nothing: rad/s/√Hz and m/s²/√Hz.
    constexpr double kAbsurdGyro = 0.1;
    constexpr double kAbsurdAccel = 2;
    constexpr double kClearStep = 10;  // times the typical innovation
    std::vector<std::vector<double>> errors(log_.sensors.size());
    std::vector<double> sizes;
    std::vector<double> costs(log_.sensors.size());
    for (const Likelihood& fit : fits_) {
      fit.evaluate(x_, [&](const ScalarInnovation& innovation) {
        errors[innovation.sensor].push_back(std::abs(innovation.value) / kGaussianMedian);
        sizes.push_back(std::abs(innovation.value) / std::sqrt(innovation.variance));
        costs[innovation.sensor] += innovation.cost();
      });
    }
    if (group_.isMain) {
      findings_.result.tail = quantileOf(sizes, 0.99);
    }
    const bool imuIgnored = (!log_.settings.gyroNoise && x_.gyro.steady > kAbsurdGyro) ||
                            (!log_.settings.accelNoise && x_.accel.steady > kAbsurdAccel);
    bool allFit = true;
    for (const std::size_t i : group_.fitted) {
      const SensorLog& sensor = log_.sensors[i];
      SensorResult& result = findings_.result.sensors[i];
      const double typical = quantileOf(errors[i], 0.5);
      const std::vector<double> steps = fits_.front().steps(i, kClearStep * typical);
      result.overlaps = !errors[i].empty();
      const auto count = static_cast<double>(std::max<std::size_t>(errors[i].size(), 1));
      result.cost = {costs[i] / count, std::sqrt(0.5 / count)};  // as of half a χ²
      result.misfit = imuIgnored ||
                      typical * std::exp(x_.sensors[i].frame.logScale * sensor.locates) >
                          sensor.options.absurdError ||
                      std::any_of(kParts.begin(), kParts.end(), [&](Part part) {
                        return sensor.reads(part) && contradicts(x_, fits_.front().track, i, part,
                                                                 guessed.sensors[i].white, steps);
                      });
      allFit = allFit && !result.misfit;
    }
    return allFit;
  }

  /// The noise, as a filter meets it that knows of no smoothing.
  void report(const Unknowns& plain) {
    for (const std::size_t i : group_.fitted) {
      const SensorUnknowns& sensor = plain.sensors[i];
      SensorNoise& noise = findings_.result.sensors[i].noise;
      noise = {sensor.white, sensor.drive * std::sqrt(sensor.wanderTime / 2), sensor.wanderTime,
               sensor.stated ? std::optional<VectorXd>(*sensor.stated) : std::nullopt};
      findings_.delays[sensor.log->timing].jitter = plain.timingOf(i).jitter;
    }
    if (group_.isMain) {
      findings_.result.gyro = errorsOf(plain.gyro);
      findings_.result.accel = errorsOf(plain.accel);
      // A filter has no such lag in its model, so the noise was fitted without it.
      Unknowns lagging = x_;
      lagging.gyroLagFreedom = kUsualGyroLag;
      fits_.front().estimateConstants(lagging);
      findings_.result.gyroLag = lagging.gyroLag;
      findings_.result.gyro.scale = errorsOf(lagging.gyro).scale;
      findings_.result.accel.scale = errorsOf(lagging.accel).scale;
    }
  }

  /// In steady motion, an IMU that is turned about its specific force reads the same but for a
  /// bias. So a mounting keeps its prior about that axis, whatever the track's errors made of it.
  void forgetTurnAboutForce(SensorUnknowns& sensor) const {
    Vec3 force = Vec3::Zero();
    for (const Increment& increment : stretches_.front().imu) {
      force += increment.velocity;
    }
    const Vec3 axis = sensor.model->mount()->rotation.transpose() * force.normalized();
    for (Index i = 0; i < 3; ++i) {
      const double prior = sensor.log->parameterSigmas[3 + i];
      sensor.sigma[3 + i] = std::min<>(std::hypot(sensor.sigma[3 + i], axis[i] * prior), prior);
    }
  }

  void publish() {
    Unknowns& all = findings_.x;
    for (const std::size_t i : group_.fitted) {
      if (steady_ && x_.sensors[i].model->mount() != nullptr) {
        forgetTurnAboutForce(x_.sensors[i]);
      }
      all.sensors[i] = x_.sensors[i];
      all.timings[log_.sensors[i].timing] = x_.timingOf(i);
    }
    if (group_.isMain) {
      all.gyro = x_.gyro;
      all.accel = x_.accel;
      all.imuScaleSigma = x_.imuScaleSigma;
    }
  }

  const Group& group_;
  Findings& findings_;
  const Progress& progress_;
  Unknowns x_;
  const Log& log_;
  Indices unknown_;  ///< the timings whose delays are estimated
  std::vector<Stretch> stretches_;
  std::vector<Likelihood> fits_;  ///< as `stretches_`
  std::optional<DelayFit> delays_;
  bool steady_ = false;
  bool needsScan_ = false;
};

}  // namespace lagnav::batch::detail
