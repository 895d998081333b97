// Each sensor's record, and who is right when sensors disagree.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>

#include "lagnav/filter/health.hpp"
#include "lagnav/filter/integrity/conduct.hpp"
#include "lagnav/filter/integrity/coverage.hpp"
#include "lagnav/filter/integrity/strain.hpp"

namespace lagnav::detail {

/// Earlier than any stamp, and safe to subtract from one.
inline constexpr Stamp kNever = -((Stamp::max)() / 2);

/// What was heard this lately still speaks of the present.
inline constexpr Duration kLately = std::chrono::seconds(2);

/// How long a fault is remembered after it has been dealt with.
inline constexpr Duration kProbation = std::chrono::seconds(10);

/// After a long coast the gate passes anything. A fault shows once the estimate is tight again.
inline constexpr Duration kToProve = std::chrono::milliseconds(800);

/// What is known of a sensor apart from any one alignment.
struct Standing {
  Duration lockout{};
  bool reference = false;
  bool intermittent = false;
  bool assumed = false;
  bool met = false;  ///< it has reported since the last restart
};

template <class Scalar, int Size>
struct Witness {
  Stamp heardAt = kNever;
  Stamp passedAt = kNever;     ///< when any of its rows was last used
  Stamp contestedAt = kNever;  ///< its last failure in a conflict
  Stamp nextAttempt{};         ///< at recovery
  Stamp recoveredAt = kNever;
  Stamp noticeUntil = kNever;
  Stamp overruledUntil = kNever;
  Streak<Scalar, Size> streak;
  Repeats<Scalar, Size> repeats;
  InnovationMeans<Scalar, Size> means;
  Coverage<Size> coverage;
  Scalar drift = 0;  ///< a random walk of its offset that was not declared: the sigma after 1 s
  Scalar usualWidening = 0;
  std::uint32_t outliers = 0;  ///< as counted at its last failure; hindsight takes some back
  RowSet rows = 0;             ///< that have been far out lately
  std::int8_t strikes = 0;     ///< a failure of the gate adds four, and a pass takes one off
  std::int8_t recoveries = 0;  ///< in quick succession
  std::int8_t sameRows = 0;    ///< failures in a row that added none to `rows`
  std::uint8_t disputed = 0;   ///< what the worst row of the last failure measures
  std::uint8_t failed = 0;     ///< what any row that was far out measures, since `strikes` was 0
  std::uint8_t overruled = 0;  ///< those on which it is not heard, for now
  std::uint8_t noticed = 0;    ///< those that `notice` casts doubt on
  Doubt notice = Doubt::None;
  bool jumped = false;     ///< its conflict began with a leap that the IMU did not see
  bool lostFrame = false;  ///< its own frame is to be found anew
  bool newOffset = false;  ///< the user has said so, and no reading has fitted since
  bool assumed = false;    ///< see SensorOptions; it has no say in a conflict

  /// Three failures in a row, or more than one in five for long, are no longer single outliers.
  [[nodiscard]] bool inConflict() const { return strikes >= 12; }
  void strike(Stamp now) {
    strikes = static_cast<std::int8_t>(std::min<>(strikes + 4, 20));
    contestedAt = inConflict() ? now : contestedAt;
  }
  void pass() {
    strikes = static_cast<std::int8_t>(std::max<>(strikes - 1, 0));
    failed = strikes > 0 ? failed : std::uint8_t{0};
    streak.end();
    newOffset = false;
  }

  /// The estimate has given way, so what was held against it no longer counts.
  void acquit() {
    strikes = 0;
    means = {};
    pass();
  }

  /// A leap seldom keeps to the axes on which it shows, unless that is the vertical.
  [[nodiscard]] bool leaptAnyWay() const { return jumped && (failed & ~quantity::kVertical) != 0; }

  /// Whether the gate could tell much less than it usually can, from a Test's `widening`. Under a
  /// wandering error that is never small.
  bool isUnusuallyWide(Scalar widening, int dof) {
    constexpr auto kMemory = Scalar(32);  // measurements
    const Scalar limit = 2 + static_cast<Scalar>(dof) / 2;
    const Scalar excess = widening - usualWidening;
    usualWidening += std::min<>(excess, limit) / kMemory;
    return excess > limit;
  }

  /// Each time that its offset has drifted, by about half the `sigma` of the sensor that showed it.
  void driftFaster(Scalar sigma) { drift = std::clamp(2 * drift, sigma / 8, sigma); }

  void overrule(Quantities quantities, Stamp until) {
    disputed = overruled = static_cast<std::uint8_t>(quantities);
    overruledUntil = until;
  }

  void give(Doubt doubt, Quantities about, Stamp now) {
    noticed = static_cast<std::uint8_t>(about | (now < noticeUntil ? noticed : 0U));
    notice = doubt;
    noticeUntil = now + kProbation;
  }

  [[nodiscard]] int votesOn(Quantities quantities) const {
    int count = 0;
    for (int i = 0; i < Size; ++i) {
      count += (coverage.rows[i] & quantities) != 0 ? 1 : 0;
    }
    return count;
  }

  /// It has lately kept to one side of the estimate, and no recovery has cured that.
  [[nodiscard]] bool leans(Stamp now) const {
    return now < noticeUntil && notice != Doubt::Recovered && noticed != 0;
  }

  /// It agrees with the estimate on these.
  [[nodiscard]] Quantities upholds(Stamp now) const {
    const Quantities lost =
        (inConflict() ? disputed : 0U) | (now < overruledUntil ? overruled : 0U);
    return now - passedAt < kLately && !assumed ? coverage.all & ~lost : 0U;
  }

  [[nodiscard]] Doubt doubt(Stamp now, bool intermittent = false) const {
    if (now - heardAt > 2 * kLately) {
      return intermittent ? Doubt::None : Doubt::Silent;
    }
    if (repeats.frozen()) {
      return Doubt::Frozen;
    }
    if (inConflict() || now < overruledUntil) {
      return Doubt::Conflict;
    }
    return now < noticeUntil ? notice : Doubt::None;
  }
};

/// What the other sensors say about quantities that one disputes. Rows are the votes.
struct Testimony {
  int support = 0;         ///< for the estimate
  int dissent = 0;         ///< against it, with the disputing sensor's own
  int first = 0;           ///< the earliest added of the supporters
  bool indirect = false;   ///< a sensor of something else would have shown the error
  bool reference = false;  ///< one of those, or of the supporters, is a reference
};

enum class Verdict : std::uint8_t {
  KeepOut,
  MoveOffset,  ///< the sensor's own offset or frame has changed
  MoveState,
  Overrule,  ///< as MoveState, against the sensors that uphold the estimate
};

/// A reference wins, and then a majority. A tie goes against a sensor that `jumped`, and else to
/// the one that was added first.
inline bool prevails(int sensor, bool jumped, const Standing& standing, const Testimony& others) {
  if (standing.reference != others.reference) {
    return standing.reference;
  }
  const bool winsTie = !jumped && sensor < others.first;
  return others.dissent + (winsTie ? 1 : 0) > others.support + (others.indirect ? 1 : 0);
}

/// For a sensor that has been locked out, and whose readings could be right. It is `overdue` once
/// that has lasted several lock-outs.
template <class Scalar, int Size>
Verdict verdictOn(int sensor, const Witness<Scalar, Size>& witness, const Standing& standing,
                  const Testimony& others, bool overdue) {
  const bool contradicted = others.support > 0 || others.indirect;
  if (witness.coverage.relative && !standing.reference &&
      (contradicted || (witness.jumped && witness.streak.steady()))) {
    return Verdict::MoveOffset;
  }
  if (!contradicted) {
    return Verdict::MoveState;
  }
  if (others.support > 0 || standing.reference || others.reference) {
    return prevails(sensor, witness.jumped, standing, others) ? Verdict::Overrule
                                                              : Verdict::KeepOut;
  }
  return witness.jumped || !overdue ? Verdict::KeepOut : Verdict::MoveState;
}

template <class Scalar, int Size, int Count>
struct Witnesses : Array<Witness<Scalar, Size>, Count> {
  Stamp now{};                   ///< of the newest IMU sample
  Stamp shakenAt = kNever;       ///< by a gap, clipping or a knock
  Stamp acceleratedAt = kNever;  ///< on the level
  Stamp startedAt = kNever;      ///< by the first solve
  Stamp provenFrom = kNever;  ///< until then, the estimate rests on readings that nothing checked
  Array<Stamp, 6> aidedAt = [] {  // by the bits of `quantity`
    Array<Stamp, 6> stamps;
    std::fill_n(&stamps[0], 6, kNever);
    return stamps;
  }();
  Strain<Scalar> strain;
  int upheavals = 0;  ///< recoveries that loosened the attitude, since a sensor last agreed with it

  /// With the heading unknown, or around a shock, the estimate moves further than its sigma says.
  template <class Estimator>
  [[nodiscard]] bool linear(const Estimator& estimator) const {
    return (estimator.aligned() || !estimator.sensors().seeHeading()) && now - shakenAt > kLately;
  }

  [[nodiscard]] bool accelerating() const { return now - acceleratedAt < kLately; }

  void needProof(Duration wait) { provenFrom = std::max<>(provenFrom, now + wait); }

  void noteAid(int sensor, Quantities measured) {
    (*this)[sensor].passedAt = now;
    const Quantities aided = withImplied(measured, accelerating());
    if ((aided & quantity::kLevelVelocity) != 0 && now - aidedAt[2] > 2 * kLately &&
        aidedAt[2] != kNever) {
      needProof(kToProve);
    }
    for (int bit = 0; bit < 6; ++bit) {
      if ((aided >> static_cast<unsigned>(bit) & 1U) != 0) {
        aidedAt[bit] = now;
      }
    }
  }

  /// Some sensor in use shows the level velocity, and so the tilt.
  [[nodiscard]] bool levelled() const {
    Quantities covered = 0;
    for (int i = 0; i < Count; ++i) {
      covered |= (*this)[i].coverage.curved ? 0U : (*this)[i].coverage.all;
    }
    return (withImplied(covered, false) & quantity::kLevelVelocity) != 0;
  }

  /// The sensors in use fix the attitude with no help from motion.
  [[nodiscard]] bool oriented() const {
    int axes = 0;
    for (int i = 0; i < Count; ++i) {
      axes += (*this)[i].coverage.turns;
    }
    return axes >= 3;
  }

  /// What the others agree with the estimate on, and all that that implies.
  [[nodiscard]] LAGNAV_COLD Quantities upheldWithout(int sensor) const {
    Quantities upheld = 0;
    for (int i = 0; i < Count; ++i) {
      upheld |= i == sensor ? 0U : (*this)[i].upholds(now);
    }
    return withImplied(upheld, false);
  }

  /// The others would have shown an error of the attitude or the biases.
  [[nodiscard]] bool vouchedFor(int sensor) const {
    return (upheldWithout(sensor) & quantity::kLevelVelocity) != 0;
  }

  [[nodiscard]] bool replaceable(int sensor) const {
    return ((*this)[sensor].coverage.all & ~upheldWithout(sensor)) == 0;
  }

  /// At a knot, `seconds` after the last.
  void takeStock(Scalar seconds) {
    using namespace quantity;
    strain.fade(seconds);
    for (int i = 0; i < Count; ++i) {
      const Witness<Scalar, Size>& witness = (*this)[i];
      // What is not heard bends nothing.
      if (witness.passedAt < now - kLately || now < witness.overruledUntil) {
        continue;
      }
      for (int row = 0; row < Size; ++row) {
        strain.note(witness.coverage.rows[row], witness.means.lean(row));
      }
      strain.note(kAll, witness.means.leanAlongSlope());
      if (upheavals > 0 && (witness.coverage.all & (kLevelPosition | kLevelVelocity)) != 0 &&
          witness.doubt(now) == Doubt::None) {
        upheavals = 0;
      }
    }
  }

  /// Sets aside what the others measure of `disputed`, and with `indirect` all that implies it.
  void overrule(int sensor, Quantities disputed, bool indirect, Stamp until) {
    for (int i = 0; i < Count; ++i) {
      Witness<Scalar, Size>& other = (*this)[i];
      const Quantities covered = i == sensor ? 0U : other.coverage.all;
      if ((covered & disputed) != 0) {
        other.overrule(disputed, until);
      } else if (indirect && (withImplied(covered, true) & disputed) != 0) {
        other.overrule(covered, until);
      }
    }
  }

  /// A relative sensor has no say about position.
  [[nodiscard]] LAGNAV_COLD Testimony testimony(int sensor, Quantities disputed,
                                                const Array<Standing, Count>& standings) const {
    Testimony result{0, (*this)[sensor].votesOn(disputed), Count};
    for (int i = 0; i < Count; ++i) {
      const Witness<Scalar, Size>& other = (*this)[i];
      const Quantities upheld = i == sensor ? 0U : other.upholds(now);
      const Quantities counted = other.coverage.relative && !standings[i].reference
                                     ? disputed & ~quantity::kPosition
                                     : disputed;
      if ((withImplied(upheld, accelerating()) & counted) != 0) {
        const int rows = other.votesOn(upheld & counted);
        result.support += rows;
        result.first = rows > 0 ? std::min<>(result.first, i) : result.first;
        result.indirect = result.indirect || rows == 0;
        result.reference = result.reference || standings[i].reference;
      } else if (i != sensor && !other.assumed && other.doubt(now) == Doubt::Conflict) {
        result.dissent += other.votesOn(other.disputed & disputed);
      }
    }
    return result;
  }
};

template <class Estimator>
using WitnessesOf = Witnesses<typename Estimator::Scalar, Estimator::SensorSet::kMaxSize,
                              Estimator::Capacity::kSensors>;

template <class Estimator>
using StandingsOf = Array<Standing, Estimator::Capacity::kSensors>;

}  // namespace lagnav::detail
