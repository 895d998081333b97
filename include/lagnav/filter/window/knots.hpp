// The trajectory about which the filter linearises: knots, and the IMU's history between them.
//
//   N(t_j + d) = U(d) · N_j · exp(share(d)·δ_j) · Φ_j(d)
//
// δ_j is the correction that takes the IMU's prediction to the next knot. Knots lie on a regular
// grid, and the newest segment ends at a knot that is still in the future. So the newest state is
// bracketed like any other, and a measurement's linearisation stays valid as the IMU moves on.
// Times are offsets in seconds from the newest knot that has been reached.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/filter/config.hpp"
#include "lagnav/filter/window/interpolated.hpp"
#include "lagnav/filter/window/noise_level.hpp"

#include "lagnav/linear/ring.hpp"

namespace lagnav::detail {

/// The IMU's readings around one time, without their bias. They are smoothed, since one sample's
/// noise would read as information about a delay.
template <class Scalar>
struct SmoothedImu {
  ImuVector<Scalar> mean = ImuVector<Scalar>::Zero();
  ImuVector<Scalar> trend = ImuVector<Scalar>::Zero();  ///< per second
  Vector3<Scalar> rate = Vector3<Scalar>::Zero();       ///< smoothed less, for the models
  Scalar meanGain = 0;  ///< the variance of `mean` for unit noise power
  Scalar trendGain = 0;
  bool incomplete = false;  ///< later samples will improve it
};

/// The sizes of its two parts in m/s². Each is 0 if noise could account for it.
template <class Scalar>
struct Acceleration {
  Scalar level = 0;
  Scalar vertical = 0;
};

template <class Scalar, class Capacity>
class Knots {
 public:
  struct Segment {
    ImuSegment<Scalar, Capacity::kImuPoints> imu;
    NavState<Scalar> start;
    NavVector<Scalar> correction = NavVector<Scalar>::Zero();
    Matrix<Scalar, kNavDof, kBiasDof> byBias = zeros<Matrix<Scalar, kNavDof, kBiasDof>>();
    NoisePower<Scalar> power;
    NoisePower<Scalar> factors;      ///< that were learnt, and are in `power`
    NoisePower<Scalar> gapVariance;  ///< of attitude and velocity, from gaps in this segment
    Scalar overload = 0;  ///< the acceleration beyond 1 g, or what is left of an earlier one, m/s²

    /// exp(δ)·Φ for the complete segment.
    [[nodiscard]] SGal3<Scalar> increment() const { return isochronous(correction) * imu.head(); }
  };

  /// Half the width of the smoothing, and the furthest that a state is extrapolated, s.
  static constexpr auto kReach = Scalar(0.05);

  void reset(const Config<Scalar>& config, Stamp firstKnot) {
    segments_.clear();
    spacing_ = config.knotSpacing;
    length_ = toSeconds<Scalar>(spacing_);
    gravity_ = config.gravity;
    power_ = {config.imuNoise.gyro * config.imuNoise.gyro,
              config.imuNoise.accel * config.imuNoise.accel};
    white_ = stated_ = heard_ = power_;
    factors_ = {1, 1};
    overload_ = 0;
    gyroLevel_ = accelLevel_ = {};
    newestKnot_ = firstKnot - spacing_;
  }

  /// Starts a segment at the next knot.
  void push(const NavState<Scalar>& start, const ImuVector<Scalar>& bias,
            const ImuVector<Scalar>& reading) {
    Segment& segment = segments_.push();
    segment.imu.open(length_, bias, reading);
    segment.start = start;
    segment.correction.setZero();
    segment.power = power_;
    segment.factors = factors_;
    segment.gapVariance = {};
    segment.overload = overload_;
    newestKnot_ += spacing_;
  }

  /// Takes note of the newest segment's roughness, once it is complete.
  void listen() {
    const NoisePower<Scalar> heard = newest().imu.roughness().value_or(power_);
    white_ = {(white_.gyro + std::min<>(heard.gyro, 2 * power_.gyro)) / 2,
              (white_.accel + std::min<>(heard.accel, 2 * power_.accel)) / 2};
  }

  /// Takes note of the newest segment's acceleration, once it is complete.
  void followOverload() {
    constexpr auto kFades = Scalar(1.5);  // s
    const Acceleration<Scalar> mean = acceleration(size() - 1);
    const Scalar squares = mean.level * mean.level + mean.vertical * mean.vertical;
    newest().overload = overload_ =
        std::max<>(overload_ * kFades / (kFades + length_), std::sqrt(squares) - gravity_.norm());
  }

  /// Measures the vibration in the newest segment, once it is complete.
  void followVibration() {
    if (const std::optional<NoisePower<Scalar>> heard = newest().imu.broadbandPower()) {
      gyroLevel_.add(heard->gyro);
      accelLevel_.add(heard->accel);
      heard_ = {std::max<>(stated_.gyro, gyroLevel_.power()),
                std::max<>(stated_.accel, accelLevel_.power())};
    }
  }

  /// From the newest segment on, the noise is `factors` times what was stated or measured.
  void scaleNoise(const NoisePower<Scalar>& factors) {
    newest().factors = factors_ = factors;
    newest().power = power_ = {std::max<>(stated_.gyro, factors.gyro * heard_.gyro),
                               std::max<>(stated_.accel, factors.accel * heard_.accel)};
  }

  /// Those that leave no more than the stated noise.
  [[nodiscard]] NoisePower<Scalar> leastFactors() const {
    return {stated_.gyro / heard_.gyro, stated_.accel / heard_.accel};
  }

  void pop() { segments_.pop(); }

  [[nodiscard]] int size() const { return segments_.size(); }
  Segment& operator[](int i) { return segments_[i]; }
  const Segment& operator[](int i) const { return segments_[i]; }
  Segment& newest() { return segments_.back(); }
  [[nodiscard]] const Segment& newest() const { return segments_.back(); }

  [[nodiscard]] Stamp knot(int segment) const {
    return newestKnot_ + (segment - (size() - 1)) * spacing_;
  }
  [[nodiscard]] Stamp nextKnot() const { return newestKnot_ + spacing_; }
  [[nodiscard]] Scalar length() const { return length_; }
  [[nodiscard]] const Vector3<Scalar>& gravity() const { return gravity_; }

  [[nodiscard]] Scalar offsetOf(Stamp stamp) const {
    return toSeconds<Scalar>(stamp - newestKnot_);
  }
  [[nodiscard]] Scalar earliest() const { return startOf(0); }
  [[nodiscard]] Scalar latest() const { return newest().imu.elapsed(); }

  [[nodiscard]] int segmentAt(Scalar offset) const {
    int segment = size() - 1;
    while (segment > 0 && offset < startOf(segment)) {
      --segment;
    }
    return segment;
  }

  [[nodiscard]] NoisePower<Scalar> power(int segment) const {
    const NoisePower<Scalar>& gap = segments_[segment].gapVariance;
    const NoisePower<Scalar>& own = segments_[segment].power;
    return {own.gyro + gap.gyro / length_, own.accel + gap.accel / length_};
  }

  /// Whether there may have been a gap or a shock within `kReach` of that time.
  [[nodiscard]] bool shakenAround(Scalar offset) const {
    return segments_[segmentAt(offset - kReach)].gapVariance.accel > 0 ||
           segments_[segmentAt(offset + kReach)].gapVariance.accel > 0;
  }

  /// The part of `power` that is noise in the readings. The stated densities often also stand for
  /// errors of scale and alignment, and those put no noise into a slope.
  [[nodiscard]] NoisePower<Scalar> whitePower(int segment) const {
    constexpr auto kMargin = Scalar(1.5);  // for the scatter of the measurement
    const NoisePower<Scalar> whole = power(segment);
    return {whole.gyro - std::max<>(stated_.gyro - kMargin * white_.gyro, Scalar(0)),
            whole.accel - std::max<>(stated_.accel - kMargin * white_.accel, Scalar(0))};
  }

  [[nodiscard]] SmoothedImu<Scalar> smoothed(Scalar offset, const ImuVector<Scalar>& bias,
                                             Scalar reach = kReach) const;

  /// Smoothed only as far as a model's rate is, and with no trend.
  [[nodiscard]] SmoothedImu<Scalar> closeBy(Scalar offset, const ImuVector<Scalar>& bias) const {
    constexpr auto kRateReach = Scalar(0.015);
    const Scalar inside = std::clamp(offset, earliest(), latest());
    const int base = segmentAt(inside - kRateReach);
    SmoothedImu<Scalar> result;
    result.mean = (integral(base, inside + kRateReach) - integral(base, inside - kRateReach)) /
                      (2 * kRateReach) -
                  bias;
    result.rate = part(result.mean, 0);
    result.meanGain = 1 / (2 * kRateReach);
    return result;
  }

  /// Without the bias, and no smoother than the history is kept.
  [[nodiscard]] ImuVector<Scalar> readingAt(Scalar offset, const ImuVector<Scalar>& bias) const {
    const int segment = segmentAt(offset);
    return segments_[segment].imu.reading(offset - startOf(segment)) - bias;
  }

  /// The mean over `count` segments.
  [[nodiscard]] Acceleration<Scalar> acceleration(int first, int count = 1) const {
    Vector3<Scalar> gain(0, 0, 0);
    for (int i = first; i < first + count; ++i) {
      const Segment& segment = segments_[i];
      const Vector3<Scalar> inBody =
          segment.imu.head().velocity() + part(segment.correction, block::kVelocity);
      gain += times(segment.start.attitude, inBody) + segment.imu.elapsed() * gravity_;
    }
    const Scalar seconds = static_cast<Scalar>(count) * length_;
    const Vector3<Scalar> mean = gain / seconds;
    const Vector3<Scalar> down = gravity_ / gravity_.norm();
    const Scalar least = 4 * std::sqrt(power(first + count - 1).accel / seconds) + Scalar(0.03);
    const auto beyondNoise = [least](Scalar size) { return size > least ? size : 0; };
    return {beyondNoise(so3::cross(mean, down).norm()), beyondNoise(std::abs(mean.dot(down)))};
  }

  /// How far to smooth for a delay with this sigma, in s. Motion that is faster than the delay is
  /// uncertain, or than the accelerometer can resolve, says nothing about it and acts as noise.
  [[nodiscard]] Scalar reachFor(Scalar delaySigma) const {
    constexpr auto kWidest = Scalar(0.2);
    constexpr auto kSlopeVariance = Scalar(0.04);  // (m/s²)²
    // Wider than this would lose over a tenth of a motion at 1 Hz. Slower ones have the track.
    constexpr auto kWidestForNoise = Scalar(0.13);
    const Scalar forNoise =
        std::min<>(std::min<>(white_.accel, power_.accel) / (2 * kSlopeVariance), kWidestForNoise);
    return std::clamp(std::max<>(Scalar(1.5) * delaySigma, forNoise), kReach, kWidest);
  }

  [[nodiscard]] Interpolated<Scalar> alongImu(Scalar offset, const ImuVector<Scalar>& input) const {
    const int segment = segmentAt(offset);
    return alongImu(segment, offset - startOf(segment), input);
  }

  /// The paper's: the geodesic between T(t)·N at the two ends. The newest segment ends at the
  /// newest IMU sample.
  [[nodiscard]] Interpolated<Scalar> alongGeodesic(Scalar offset) const;

 private:
  [[nodiscard]] Scalar startOf(int segment) const {
    return static_cast<Scalar>(segment - (size() - 1)) * length_;
  }

  [[nodiscard]] Vector3<Scalar> gravityInBody(Scalar offset) const {
    const Segment& segment = segments_[segmentAt(offset)];
    const Scalar d = offset - startOf(segmentAt(offset));
    const Vector3<Scalar> turn = d / length_ * part(segment.correction, block::kRotation);
    const Vector3<Scalar> atStart = transposeTimes(segment.start.attitude, gravity_);
    return segment.imu.carry(atStart - so3::cross(turn, atStart), d);
  }

  /// The raw readings integrated from the start of segment `from` to `offset`.
  [[nodiscard]] ImuVector<Scalar> integral(int from, Scalar offset) const {
    const int segment = segmentAt(offset);
    ImuVector<Scalar> sum = segments_[segment].imu.integral(offset - startOf(segment));
    for (int i = from; i < segment; ++i) {
      sum += segments_[i].imu.integral(length_);
    }
    return sum;
  }

  [[nodiscard]] Interpolated<Scalar> alongImu(int index, Scalar d,
                                              const ImuVector<Scalar>& input) const;

  Ring<Segment, Capacity::kKnots> segments_;
  Stamp newestKnot_{};
  Duration spacing_{};
  Scalar length_ = 0;
  Scalar overload_ = 0;
  Vector3<Scalar> gravity_ = Vector3<Scalar>::Zero();
  NoisePower<Scalar> stated_;
  NoiseLevel<Scalar> gyroLevel_, accelLevel_;
  NoisePower<Scalar> heard_;  ///< stated, or with the vibration of late
  NoisePower<Scalar> factors_;
  NoisePower<Scalar> power_;  ///< in use
  NoisePower<Scalar> white_;  ///< as measured lately
};

// At either end of the history the interval is cut short, and its trend carries the mean over.
template <class Scalar, class Capacity>
SmoothedImu<Scalar> Knots<Scalar, Capacity>::smoothed(Scalar offset, const ImuVector<Scalar>& bias,
                                                      Scalar reach) const {
  const Scalar inside = std::clamp(offset, earliest(), latest());
  const Scalar from = std::max<>(inside - reach, earliest());
  const Scalar to = std::max<>(std::min<>(inside + reach, latest()), from + kReach);
  const Scalar span = to - from;
  const Scalar centre = from + span / 2;
  const int base = segmentAt(from);
  const ImuVector<Scalar> middle = integral(base, centre);
  const ImuVector<Scalar> before = middle - integral(base, from);
  const ImuVector<Scalar> after = integral(base, to) - middle;
  SmoothedImu<Scalar> result = closeBy(offset, bias);
  const Scalar aside = inside - centre;
  for (int i = 0; i < kBiasDof; ++i) {
    result.trend[i] = (after[i] - before[i]) * (4 / (span * span));
    result.mean[i] = (after[i] + before[i]) / span + aside * result.trend[i] - bias[i];
  }

  result.trendGain = 16 / (span * span * span);
  result.meanGain = 1 / span + aside * aside * result.trendGain;
  result.incomplete = offset + reach > latest();
  if (reach > kReach) {
    // The body's acceleration is what should be smoothed, so gravity's turning is taken back out.
    const Vector3<Scalar> first = gravityInBody(from);
    const Vector3<Scalar> last = gravityInBody(to);
    const Vector3<Scalar> trend = (last - first) / span;
    const Vector3<Scalar> mean = (first + 4 * gravityInBody(centre) + last) / 6 + aside * trend;
    put(part(result.mean, 3) + (mean - gravityInBody(inside)), &result.mean[3]);
  }
  return result;
}

template <class Scalar, class Capacity>
Interpolated<Scalar> Knots<Scalar, Capacity>::alongImu(int index, Scalar d,
                                                       const ImuVector<Scalar>& input) const {
  const Segment& segment = segments_[index];
  const ErrorShare<Scalar> share = segment.imu.share(d);
  const SGal3<Scalar> increment = isochronous(share * segment.correction) * segment.imu.at(d);

  Interpolated<Scalar> point;
  point.segment = index;
  point.state = propagate(segment.start, increment, gravity_);
  point.carried = increment.inverse().navAdjoint();
  point.share = share;

  const Matrix3<Scalar>& toWorld = point.state.attitude;
  point.slope = joined(transposeTimes(toWorld, point.state.velocity),
                       part(input, 3) + transposeTimes(toWorld, gravity_), part(input, 0));

  // A gap's error is not spread evenly over the segment, so none of it counts as explained.
  const NoisePower<Scalar>& gap = segment.gapVariance;
  point.variance = share.remainder(segment.power) +
                   Vector3<Scalar>(gap.accel * length_ * length_ / 3, gap.accel, gap.gyro);
  return point;
}

template <class Scalar, class Capacity>
Interpolated<Scalar> Knots<Scalar, Capacity>::alongGeodesic(Scalar offset) const {
  const int index = segmentAt(offset);
  const Scalar span = std::max<>(segments_[index].imu.elapsed(), std::min<>(kReach, length_));
  const NavState<Scalar>& start = segments_[index].start;
  Interpolated<Scalar> point = alongImu(index, span, ImuVector<Scalar>::Zero());
  const NavState<Scalar>& end = point.state;
  const Interpolation<Scalar> between =
      interpolateWithJacobians(SGal3<Scalar>(start.attitude, start.velocity, start.position, 0),
                               SGal3<Scalar>(end.attitude, end.velocity, end.position, span),
                               (offset - startOf(index)) / span);

  point.geodesic = true;
  for (int j = 0; j < kNavDof; ++j) {
    std::copy_n(&between.byEnd(0, j), kNavDof, &point.byEnd(0, j));
  }
  point.state = {between.value.rotation(), between.value.velocity(), between.value.position()};

  // The paper's d_τ = (−Cᵀv, 0, 0, 1) − ξ/Δt is minus this slope.
  point.slope = joined<Scalar>(part(between.byKappa, block::kPosition) / span +
                                   transposeTimes(point.state.attitude, point.state.velocity),
                               part(between.byKappa, block::kVelocity) / span,
                               part(between.byKappa, block::kRotation) / span);
  point.variance.setZero();
  return point;
}

}  // namespace lagnav::detail
