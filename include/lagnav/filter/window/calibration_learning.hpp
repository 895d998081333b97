// What the heading and the models' parameters may learn from the window: how much information
// noise could fake about each, which held_marginal.hpp then takes away.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "lagnav/filter/window/column_noise.hpp"
#include "lagnav/filter/window/delay_learning.hpp"

namespace lagnav::detail {

template <class Scalar, class Capacity, class SensorSet>
class CalibrationLearning {
 public:
  using Held = HeldMarginal<Scalar, Capacity>;
  using Window = Smoother<Scalar, Capacity>;
  using Noise = ColumnNoise<Scalar, SensorSet::kMaxParameters>;

  void reset() { *this = {}; }

  void openLink() {
    counts_.push() = {};
    for (int i = 0; i < Capacity::kSensors; ++i) {
      sensors_[i].fresh = std::max<>(sensors_[i].fresh - 1, 0);
    }
  }
  void clearLink(int link) { counts_[link] = {}; }
  void count(int link, int sensor, Scalar weight) { counts_[link][sensor] += weight; }

  /// The noise of its columns is due to be worked out again.
  [[nodiscard]] bool wants(int sensor) const { return sensors_[sensor].fresh == 0; }

  /// The usual time between its measurements, in links.
  [[nodiscard]] Scalar period(int sensor) const {
    Scalar most = 1;
    for (int link = 0; link < counts_.size(); ++link) {
      most = std::max<>(most, counts_[link][sensor]);
    }
    return 1 / most;
  }

  /// It serves for twice as long each time, as the estimate settles.
  void note(int sensor, const Noise& noise) {
    constexpr int kLongest = 24;  // links
    PerSensor& own = sensors_[sensor];
    own.noise = noise;
    own.fresh = own.lasts = std::clamp(2 * own.lasts, 1, kLongest);
  }

  /// For the oldest link, as it leaves.
  [[nodiscard]] Held ofOldestLink(const Window& window, const SensorSet& sensors) {
    const Fakes fakes = fakesOver(1, window, sensors);
    for (int i = 0; i < sensors.layout().parameters; ++i) {
      if (!listed(i) && fakes.parameters[i] > 0) {
        parameters_.push() = i;
      }
    }
    // A heading keeps the variance P against a walk of Q if each link brings Q/P² of information.
    // Where noise could fake almost none of that, the heading is really measured.
    const auto negligible = Scalar(headingMeasured_ ? 0.04 : 0.01);
    const Scalar walk = window.knots().power(window.firstLinked()).gyro * window.knots().length();
    const bool measured = !blind_ && fakes.heading > 0 &&
                          fakes.heading * headingVariance_ * headingVariance_ < negligible * walk;
    if (fakes.heading > 0 && std::exchange(headingMeasured_, measured) != measured) {
      tally_ = {};
      links_ = 0;
    }
    Held held(verticalOf(window), blind_);
    held.hold().tally = tally_;
    held.hold().segments = links_ + 1;
    if (!headingMeasured_) {
      held.add(block::kRotation, fakes.heading);
      held.add(block::kGyroBias, fakes.rate);
    }
    for (int j = 0; j < parameters_.size(); ++j) {
      held.add(kNavDof + Layout::parameter(parameters_[j]), fakes.parameters[parameters_[j]]);
    }
    return held;
  }

  /// Call once the chain has marginalised that link, which was `seconds` long.
  void retireLink(Held& held, Scalar seconds) {
    const Scalar kept = kHoldMemory<Scalar> / (kHoldMemory<Scalar> + seconds);
    for (int i = 0; Capacity::kParameters > 0 && i < Capacity::kSensors; ++i) {
      sensors_[i].firstLinks -= sensors_[i].firstLinks > 0 && counts_[0][i] > 0 ? 1 : 0;
    }
    counts_.pop();
    tally_ = held.hold().tally;
    tally_.fade(kept);
    links_ = kept * held.hold().segments;
  }

  /// Takes note of how wide the prior is, and of the motion. Call whenever either may have changed.
  /// `steady` says that the IMU's readings have long been as they are.
  void assess(const Window& window, const SensorSet& sensors,
              const Uncertainty<Scalar>& uncertainty, bool aligned, bool steady) {
    // While the tilt is looser than this, the level biases are unknown too, and have little to
    // lend.
    constexpr auto kLoosestTilt = Scalar(0.02);  // rad
    tilt_ = std::min<>(uncertainty.tilt, kLoosestTilt);
    blind_ = !sensors.seeHeading();
    // Until alignment the knots lag the estimate, and their velocities scatter more than it does.
    // At rest they can then fake a force, so the IMU itself must have felt something.
    forced_ = !blind_ && (aligned || !steady) && accelerates(window.knots()) &&
              changesVelocity(
                  window, Matrix3<Scalar>(Scalar(aligned ? 1 : 3) * uncertainty.slope.velocity));
    Held heading(verticalOf(window));
    heading.add(block::kRotation, 0);
    const auto& prior = window.prior().linear().factor;
    headingVariance_ = Marginal<Scalar, Held::kMaxCount, Held::kMaxKnot>(
                           prior, heading.functions(prior.size()), prior.size())
                           .covariance()(0, 0);
    for (int i = 0; i < window.layout().parameters; ++i) {
      if (listed(i)) {
        sigmas_[i] = window.prior().sigma(Layout::parameter(i));
      }
    }

    // With no level force, the little that gets through by chance is a lot to a lost heading.
    constexpr auto kWhenLost = Scalar(4);
    headingFactor_ = forced_ || aligned ? 1 : kWhenLost;
    if (forced_ && headingSigma() > kTooWide) {
      // The first seconds of the force are all that tells the heading from the tilt.
      headingFactor_ = tally_.fake[0] = tally_.found(0, 0) = 0;
    }
  }

  /// The sensors could show the heading, but the prior knows too little of it to linearise by.
  [[nodiscard]] bool lacksHeading() const {
    bool measured = false;
    for (int sensor = 0; sensor < Capacity::kSensors; ++sensor) {
      measured = measured || sensors_[sensor].lasts > 0;
    }
    return measured && !blind_ && headingSigma() > kTooWide;
  }

  /// The vehicle is accelerating on the level, which shows the heading.
  [[nodiscard]] bool forced() const { return forced_; }

  [[nodiscard]] Scalar headingSigma() const { return std::sqrt(headingVariance_); }

  /// For the whole window. What it fakes never adds up, so it matters only to an unknown of which
  /// the prior knows about as little.
  [[nodiscard]] Held ofWindow(const Window& window, const SensorSet& sensors) const {
    constexpr auto kMatters = Scalar(0.05);
    const Fakes fakes = fakesOver(counts_.size(), window, sensors);
    Held held(verticalOf(window), blind_);
    held.hold().segments = static_cast<Scalar>(counts_.size());
    if (blind_ ? fakes.heading > 0 : !forced_ && fakes.heading * headingVariance_ > kMatters) {
      held.add(block::kRotation, fakes.heading);
    }
    for (int i = 0; i < sensors.layout().parameters; ++i) {
      if (fakes.parameters[i] * sigmas_[i] * sigmas_[i] > kMatters) {
        held.add(kNavDof + Layout::parameter(i), fakes.parameters[i]);
      }
    }
    return held;
  }

 private:
  /// A heading with a wider sigma is no point to linearise about, rad.
  static constexpr auto kTooWide = Scalar(0.5);

  struct PerSensor {
    Noise noise;
    int fresh = 0;  ///< links for which it still serves
    int lasts = 0;
    /// Those with its readings that the prior has yet to take in. Fewer may not settle the tilt.
    int firstLinks = 3;
  };

  struct Fakes {
    Scalar heading = 0;
    Scalar rate = 0;
    Array<Scalar, Capacity::kParameters> parameters;
  };

  [[nodiscard]] bool listed(int parameter) const {
    bool result = false;
    for (int j = 0; j < parameters_.size(); ++j) {
      result = result || parameters_[j] == parameter;
    }
    return result;
  }

  /// On the level, in most of the complete segments or over all of them.
  static bool accelerates(const Knots<Scalar, Capacity>& knots) {
    int lead = 0;
    for (int i = 0; i + 1 < knots.size(); ++i) {
      lead += knots.acceleration(i).level > 0 ? 1 : -1;
    }
    return knots.size() > 1 && (lead > 0 || knots.acceleration(0, knots.size() - 1).level > 0);
  }

  static Vector3<Scalar> verticalOf(const Window& window) {
    return transposeTimes(window.knots()[window.firstLinked()].start.attitude, window.up());
  }

  /// Of the oldest `links`. Noise that pulls a parameter one way leaves a bias however long the
  /// filter runs, so it counts for as much information as would keep that bias within the sigma.
  [[nodiscard]] Fakes fakesOver(int links, const Window& window, const SensorSet& sensors) const {
    constexpr auto kLever = Scalar(2);  // s: the time over which a heading's error shows its rate
    Fakes fakes;
    Array<Scalar, Capacity::kParameters> pulls;
    Scalar standIn = 0;  // the sigma of a parameter that can stand in for the heading, rad
    bool first = false;  // these are among its sensor's first readings
    for (int sensor = 0; sensor < sensors.count(); ++sensor) {
      Scalar count = 0;
      for (int link = 0; link < links; ++link) {
        count += counts_[link][sensor];
      }
      const Noise& noise = sensors_[sensor].noise;
      fakes.heading += count * noise.heading;
      for (int j = 0; Capacity::kParameters > 0 && j < sensors[sensor].parameters; ++j) {
        const int at = sensors[sensor].parameterAt[j];
        if (at >= 0 && sensors.parameter(at).curvature > 0 && count > 0) {
          const auto& parameter = sensors.parameter(at);
          standIn = std::max<>(standIn, parameter.sigma / parameter.curvature);
          first = first || sensors_[sensor].firstLinks > 0;
        }
        if (at >= 0 && !sensors.parameter(at).linear) {
          fakes.parameters[at] += count * noise.fake[j];
          pulls[at] += count * noise.pull[j];
        }
      }
    }
    for (int i = 0; i < window.layout().parameters; ++i) {
      if (sigmas_[i] > 0) {
        fakes.parameters[i] = std::max<>(fakes.parameters[i], std::abs(pulls[i]) / sigmas_[i]);
      }
    }
    fakes.heading *= headingFactor_;
    // The level biases show at once, and the vertical is only as well known as the tilt.
    const auto& knots = window.knots();
    const Scalar ofLevelBias =
        static_cast<Scalar>(links) * knots.length() / knots.power(window.firstLinked()).gyro;
    fakes.rate = kLever * kLever * fakes.heading +
                 std::max<>(headingFactor_, Scalar(1)) * 4 * tilt_ * tilt_ * ofLevelBias;
    // A sensor's first readings tie the heading to a parameter that can stand in for it, as hard
    // iron can. What they then say of the heading comes from that parameter's prior, and is real.
    // While the heading is lost, the parameter returns to that prior, and later readings count it
    // again, both directly and through the change of the linearisation point.
    if (first) {
      fakes.heading = 0;
    } else if (standIn > 0 && headingFactor_ > 1) {
      fakes.heading += 2 * headingFactor_ / std::max<>(standIn * standIn, headingVariance_);
    }
    return fakes;
  }

  Ring<Array<Scalar, Capacity::kSensors>, Capacity::kKnots> counts_;  ///< of measurements
  Array<PerSensor, Capacity::kSensors> sensors_;
  Ring<int, Capacity::kParameters> parameters_;  ///< that noise reaches, in the tally's order
  Tally<Scalar, Held::kMaxCount> tally_;         ///< of the links that were retired
  bool blind_ = false;                           ///< no sensor tells one heading from another
  bool forced_ = false;
  bool headingMeasured_ = false;  ///< so well that it needs no hold
  Scalar headingFactor_ = 1;      ///< on what noise could fake of it, and of its rate
  Scalar tilt_ = 0;               ///< sigma, rad
  Scalar links_ = 0;              ///< in that tally
  Scalar headingVariance_ = 0;    ///< in the prior
  Array<Scalar, Capacity::kParameters> sigmas_;  ///< likewise
};

}  // namespace lagnav::detail
