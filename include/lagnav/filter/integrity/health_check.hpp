// The health report, from the covariance and the sensors' records. It costs nothing until asked
// for.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/filter/integrity/witnesses.hpp"

namespace lagnav::detail {

/// The quantities whose sigmas one sensor's record speaks against. A sensor that froze, was
/// outvoted, or leapt away from others that still agree, is simply wrong, and the estimate has not
/// followed it.
template <class Scalar, int Size, int Count>
LAGNAV_COLD Quantities contestedBy(int sensor, const Witnesses<Scalar, Size, Count>& witnesses,
                                   const Array<Standing, Count>& standings) {
  using namespace quantity;
  const Witness<Scalar, Size>& witness = witnesses[sensor];
  const Stamp now = witnesses.now;
  Quantities contested = now < witness.noticeUntil ? witness.noticed : 0U;
  const bool overruled = now < witness.overruledUntil;
  // A slow sensor takes too long to collect its strikes.
  const bool failing = witness.inConflict() || now - witness.contestedAt < kToProve ||
                       (witness.streak.length() > 1 && now - witness.passedAt > kLately / 2);
  if ((overruled || failing) && now - witness.heardAt < 2 * kLately) {
    const Testimony others = witnesses.testimony(sensor, witness.disputed, standings);
    const bool leapt = failing && witness.jumped && (others.support > 0 || others.indirect);
    const bool outvoted = others.reference || others.support > others.dissent;
    if (standings[sensor].reference || !(leapt || (outvoted && (overruled || others.reference)))) {
      // Only a constant distance clears the attitude.
      const Quantities failed = witness.failed | witness.disputed;
      contested |= overruled || witness.streak.steady() ? failed : withImplied(failed, true);
    }
  }
  // An error of attitude spreads to the velocity, and one of velocity to the position.
  contested |= (contested & (kLevelVelocity | kAttitude)) != 0 ? kLevelVelocity | kAttitude : 0U;
  return contested | (contested & kVelocity) >> 2U | (contested & kPosition) << 2U;
}

/// Of one block of a state's covariance, on the level and along `up`, which is in the body frame.
template <class Scalar>
LAGNAV_COLD Vector<Scalar, 2> levelAndVerticalSigmas(const StateCovariance<Scalar>& covariance,
                                                     int at, const Vector3<Scalar>& up) {
  const Matrix3<Scalar> block =
      fromColumns(triple(&covariance(at, at)), triple(&covariance(at, at + 1)),
                  triple(&covariance(at, at + 2)));
  const Vector3<Scalar> along = times(block, up);
  const Scalar vertical = up.dot(along);
  // The larger eigenvalue of the level 2×2 part, from its trace and its sum of squares.
  const Scalar trace = block(0, 0) + block(1, 1) + block(2, 2) - vertical;
  const Scalar squares =
      dot(block.data(), block.data(), 0, 9) - 2 * along.squaredNorm() + vertical * vertical;
  const Scalar spread = std::clamp(2 * squares - trace * trace, Scalar(0), trace * trace);
  return {std::sqrt(std::max<>(trace + std::sqrt(spread), Scalar(0)) / 2),
          std::sqrt(std::max<>(vertical, Scalar(0)))};
}

/// `unsure` is what start-up has not settled.
template <class Scalar, int Size, int Count>
LAGNAV_COLD Health<Scalar> healthOf(const Witnesses<Scalar, Size, Count>& witnesses, int sensors,
                                    const Array<Standing, Count>& standings, Quantities unsure,
                                    const StateCovariance<Scalar>& covariance,
                                    const Vector3<Scalar>& up, Duration longestCoast) {
  using namespace quantity;
  Health<Scalar> health;
  for (int i = 0; i < sensors; ++i) {
    unsure |= standings[i].assumed ? 0U : contestedBy(i, witnesses, standings);
    const Doubt doubt = witnesses[i].doubt(witnesses.now, standings[i].intermittent);
    if (doubt > health.doubt) {
      health.doubted = SensorId{i};
      health.doubt = doubt;
    }
  }

  Array<Trust<Scalar>, 6> trusts;
  for (int bit = 0; bit < 6; ++bit) {
    Trust<Scalar>& trust = trusts[bit];
    const Quantities own = 1U << static_cast<unsigned>(bit);
    const Scalar sigma = levelAndVerticalSigmas(covariance, 3 * (bit / 2), up)[bit % 2];
    trust.sigma = witnesses.strain.widening(own) * sigma;
    if (witnesses.aidedAt[bit] != kNever) {
      trust.unaided = witnesses.now - witnesses.aidedAt[bit];
    }
    // Gyros hold an attitude for long, so its sigma is the better judge. Without a tilt, nothing
    // that the IMU predicts is linear.
    if ((own & kAttitude) != 0 ? !(sigma <= 2 * kAlignedSigma<Scalar>)
                               : trust.unaided > longestCoast) {
      unsure |= own == kTilt ? kAll : own;
    }
  }
  for (int bit = 0; bit < 6; ++bit) {
    trusts[bit].trusted = (unsure >> static_cast<unsigned>(bit) & 1U) == 0;
  }
  health.attitude = trusts[4];
  health.heading = trusts[5];
  health.horizontalPosition = trusts[0];
  health.verticalPosition = trusts[1];
  health.velocity = {trusts[2].trusted && trusts[3].trusted,
                     std::max<>(trusts[2].sigma, trusts[3].sigma),
                     std::max<>(trusts[2].unaided, trusts[3].unaided)};
  return health;
}

}  // namespace lagnav::detail
