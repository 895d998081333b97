// What the delays may learn from the window: which slope makes each one's column, and how much of
// that column's information its noise could fake, which hold.hpp then takes away.
//
// The IMU's own slope follows the fastest motion, and is the one to use while that stands well
// above its noise. Otherwise a link is linearised once more as it leaves, with the track's slope.
#pragma once

#include <algorithm>
#include <numeric>
#include <optional>
#include <utility>

#include "lagnav/filter/window/track.hpp"
#include "lagnav/filter/window/uncertainty.hpp"

namespace lagnav::detail {

template <class Scalar, class Capacity>
class DelayLearning {
 public:
  using Links = Chain<Scalar, Capacity>;
  using DelayHold = typename Links::DelayHold;

  void reset(int knots, Scalar seconds) {
    *this = {};
    track_.reset(knots, seconds);
  }

  /// While it is set, nothing is learnt. A heading that wanders far reads as information in ways
  /// that F does not bound, so it is for when the heading is unknown and the velocity does not
  /// change.
  void pause(bool paused) { paused_ = paused; }

  void openLink() { exposures_.push() = {}; }
  void clearLink(int link) { exposures_[link] = {}; }

  /// For a measurement with `axes` rows.
  void expose(int link, int delay, const Exposure<Scalar>& exposure, Scalar weight, int axes) {
    exposures_[link][delay].add(exposure, weight);
    delays_[delay].axes = std::max<>(delays_[delay].axes, std::min<>(axes, kBiasDof));
  }

  /// Chooses the slope for the oldest link, which is about to leave. True if it is the track's.
  bool chooseSlope(const Smoother<Scalar, Capacity>& smoother,
                   const SlopeUncertainty<Scalar>& slope, bool frozen);

  [[nodiscard]] const Track<Scalar, Capacity>& track() const { return track_; }

  /// Whether it would be, if there were knots enough.
  [[nodiscard]] bool wantsTrack() const { return wantsTrack_; }

  /// A measurement with an estimated delay has come `seconds` after the time that it describes.
  void noteAge(Scalar seconds) { newestAge_ = std::max<>(newestAge_, seconds); }

  /// For a window that is to have `least` knots. The track is unbiased only if the measurements
  /// reach to the end of its kernel, so late ones need a longer window.
  [[nodiscard]] int knots(int least) const {
    return wantsTrack_ ? std::clamp(knotsForTrack_, least, int{Capacity::kKnots}) : least;
  }

  /// Call once the chain has marginalised its oldest link, which was `seconds` long.
  void retireLink(const Links& chain, int delays, Scalar seconds) {
    constexpr Scalar kMemory = kHoldMemory<Scalar>;
    exposures_.pop();
    if (newestAge_ > 0) {
      // Stamps scatter, so it takes half a link more to shorten the window again.
      const Scalar links = (track_.width() / 2 + std::exchange(newestAge_, Scalar(0))) / seconds;
      knotsForTrack_ = std::clamp(knotsForTrack_, static_cast<int>(links) + 1,
                                  static_cast<int>(links + Scalar(1.5)));
    }
    tally_ = chain.tally();
    tally_.fade(kMemory / (kMemory + seconds));
    std::optional<Scalar> faintest;
    for (int i = 0; i < delays; ++i) {
      delays_[i].wasLearning = chain.information(i) > 0;
      if (usesTrack_ && delays_[i].faint) {
        const Scalar ratio = tally_.signalToNoise(i, delays);
        faintest = std::min<>(ratio, faintest.value_or(ratio));
      }
    }
    // The band widens while the signal is clear of its noise, and narrows while it is not.
    if (faintest) {
      track_.widenBand(seconds / kMemory * std::min<>(*faintest / kClear - 1, Scalar(1)));
    }
  }

  [[nodiscard]] bool learning(const Links& chain, int delay) const {
    return delays_[delay].wasLearning || chain.information(delay) > 0;
  }

  enum class Span { Window, OldestLink };

  [[nodiscard]] DelayHold hold(Span span, int delays, const SlopeUncertainty<Scalar>& slope) const;

 private:
  /// Ratios of G to F. The hold keeps (1 − F/G)² of the information: two thirds, and four fifths.
  static constexpr auto kFaint = Scalar(5);
  static constexpr auto kClear = Scalar(10);

  struct PerDelay {
    int axes = 0;              ///< of motion, that its sensors see
    bool faint = false;        ///< in the IMU's slope, against noise that matters
    bool wasLearning = false;  ///< in the link that was retired last
  };

  /// F of the IMU's slope, in the link where it is largest.
  [[nodiscard]] Scalar usualFake(int delay, const SlopeUncertainty<Scalar>& slope) const {
    Scalar largest = 0;
    for (int link = 0; link < exposures_.size(); ++link) {
      largest = std::max<>(largest, exposures_[link][delay].fakeInformation(slope));
    }
    return largest;
  }

  [[nodiscard]] Scalar trackFake(int delay) const {
    return static_cast<Scalar>(delays_[delay].axes) * track_.fakeInformation();
  }

  Ring<Array<Exposure<Scalar>, Capacity::kDelays>, Capacity::kKnots> exposures_;
  Array<PerDelay, Capacity::kDelays> delays_;
  Tally<Scalar, Links::kMaxDelays> tally_;  ///< of the links that were retired
  Track<Scalar, Capacity> track_;
  Scalar newestAge_ = 0;  ///< the greatest in the newest link, s
  int knotsForTrack_ = 0;
  bool paused_ = false;
  bool wantsTrack_ = false;
  bool usesTrack_ = false;
  bool changedSlope_ = false;  ///< at the oldest link
};

template <class Scalar, class Capacity>
bool DelayLearning<Scalar, Capacity>::chooseSlope(const Smoother<Scalar, Capacity>& smoother,
                                                  const SlopeUncertainty<Scalar>& slope,
                                                  bool frozen) {
  constexpr auto kQuieter = Scalar(3);  // how much, for the track to be worth linearising again
  const int count = smoother.layout().delays;
  const bool ready = count > 0 && track_.advance(smoother) && !frozen &&
                     smoother.chain().size() + 1 >= knotsForTrack_;
  // All delays take the same slope, or the difference between the two would read as information.
  // An uncertain start is no reason for the track, so no more counts than the IMU's noise makes.
  const auto& knots = smoother.knots();
  const NoisePower<Scalar> power = knots.whitePower(knots.size() - 1);
  SlopeUncertainty<Scalar> fromNoise;
  for (int axis = 0; axis < 3; ++axis) {
    fromNoise.velocity(axis, axis) = power.accel * track_.width();
    fromNoise.acceleration(axis, axis) =
        power.gyro * track_.width() * knots.gravity().squaredNorm();
  }
  bool faint = false;
  for (int i = 0; track_.possible() && i < count; ++i) {
    const Scalar widest = static_cast<Scalar>(delays_[i].axes) * track_.mostFakeInformation();
    delays_[i].faint =
        std::min<>(usualFake(i, slope), usualFake(i, fromNoise)) >
            (wantsTrack_ ? kQuieter / 2 : kQuieter) * widest &&
        smoother.chain().tally().signalToNoise(i, count) < (wantsTrack_ ? kClear : kFaint);
    faint = faint || delays_[i].faint;
  }
  wantsTrack_ = faint;
  changedSlope_ = usesTrack_ != (ready && faint);
  if (changedSlope_) {
    tally_ = {};  // One slope's record cannot vouch for the other.
  }
  return usesTrack_ = ready && faint;
}

template <class Scalar, class Capacity>
auto DelayLearning<Scalar, Capacity>::hold(Span span, int delays,
                                           const SlopeUncertainty<Scalar>& slope) const
    -> DelayHold {
  Vector<Scalar, Links::kMaxDelays> fake = Vector<Scalar, Links::kMaxDelays>::Zero();
  Scalar usual = 0;
  for (int i = 0; i < delays; ++i) {
    Scalar largest = 0;
    for (int link = 0; link < exposures_.size(); ++link) {
      const Scalar own = exposures_[link][i].fakeInformation(slope);
      fake[i] += link == 0 || span == Span::Window ? own : 0;
      largest = std::max<>(largest, own);
    }
    // Where the slope changes, the column jumps by the noise of the IMU's.
    if (span == Span::OldestLink && usesTrack_ && !changedSlope_) {
      largest = trackFake(i);
      fake[i] = fake[i] > 0 ? largest : 0;
    }
    usual += largest;
  }
  // The window's own rows have the IMU's slope, and the track's record cannot vouch for them.
  const bool unrelated = span == Span::Window && wantsTrack_;
  // With none of their own measurements about, the delays' rows are no evidence either way.
  DelayHold result{true, paused_, unrelated ? Tally<Scalar, Links::kMaxDelays>{} : tally_,
                   usual > Scalar(1e-9) ? 1 / usual : 0};
  result.tally.fake += result.weight * fake;
  result.segments =
      std::accumulate(result.tally.fake.data(), result.tally.fake.data() + delays, Scalar(0));
  return result;
}

/// Whether the velocity changes over the window by more than errors of this covariance could.
template <class Scalar, class Capacity>
bool changesVelocity(const Smoother<Scalar, Capacity>& smoother,
                     const Matrix3<Scalar>& covariance) {
  constexpr auto kSigmas = Scalar(4);
  const Scalar variance = 2 * std::max<>({covariance(0, 0), covariance(1, 1), covariance(2, 2)});
  const auto& knots = smoother.knots();
  bool changes = false;
  for (int i = 1; i < knots.size(); ++i) {
    const Vector3<Scalar> change = knots[i].start.velocity - knots[0].start.velocity;
    changes = changes || change.squaredNorm() > kSigmas * kSigmas * variance;
  }
  return changes;
}

}  // namespace lagnav::detail
