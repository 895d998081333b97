// What is known of one sensor's soundness.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <optional>

#include "lagnav/filter/health.hpp"
#include "lagnav/filter/integrity/frozen_check.hpp"
#include "lagnav/filter/integrity/rejections.hpp"
#include "lagnav/filter/window/coverage.hpp"

namespace lagnav::detail {

/// How long a fault is remembered after it has been dealt with.
inline constexpr Duration kFaultMemory = std::chrono::seconds(10);

/// From SensorOptions.
struct SensorRole {
  Duration lockout{};
  bool reference = false;
  bool intermittent = false;
  bool assumed = false;
};

/// What a lock-out has ended in, until a reading passes again.
enum class Recovery : std::uint8_t { None, Offset, State, Inertial, Delay };

template <class Scalar, int Size>
struct SensorRecord {
  /// Fewer failures in a row are single outliers.
  static constexpr int kFewestFailures = 3;

  SensorRole role;
  Stamp heardAt = kNever;
  Stamp usedAt = kNever;
  Stamp lockoutEnds = kNever;
  Stamp recoveredAt = kNever;
  Stamp excludedUntil = kNever;
  Stamp noticeUntil = kNever;
  Rejections<Scalar, Size> rejections;
  FrozenCheck<Scalar, Size> frozenCheck;
  Coverage<Size> coverage;
  PerQuantity<Scalar> information;  ///< in one reading, about one axis of each
  PerQuantity<Scalar> discrepancy;  ///< the estimate's errors, if the last rejected one was right
  Scalar gain = 0;                  ///< the share of an innovation that the estimate takes up
  Scalar offsetWalk = 0;            ///< that was found and not declared: the sigma after 1 s
  Scalar usualWidening = 0;
  RowSet failedRows = 0;       ///< in the present run of rejections
  std::uint8_t disputed = 0;   ///< what they measure
  std::uint8_t excluded = 0;   ///< the quantities on which it is left out
  std::int8_t failures = 0;    ///< a failure of the gate adds four, and a pass takes one off
  std::int8_t recoveries = 0;  ///< in quick succession
  Recovery recovery = Recovery::None;
  Doubt notice = Doubt::None;
  bool jumped = false;       ///< its conflict began with a leap that the IMU did not see
  bool offsetReset = false;  ///< the user has said so, and no reading has fitted since
  bool informed = false;     ///< `information` is from this period

  /// It has failed that often in a row, or more than one time in five for long.
  [[nodiscard]] bool inConflict() const { return failures >= 4 * kFewestFailures; }

  void countFailure() { failures = static_cast<std::int8_t>(std::min<>(failures + 4, 20)); }

  void countPass() {
    failures = static_cast<std::int8_t>(std::max<>(failures - 1, 0));
    rejections.clear();
    offsetReset = false;
  }

  void exclude(Quantities quantities, Stamp until) {
    excluded = static_cast<std::uint8_t>(quantities);
    excludedUntil = until;
  }

  [[nodiscard]] Quantities excludedAt(Stamp now) const {
    return now < excludedUntil ? excluded : 0U;
  }

  /// The quantities on which it contradicts the estimate.
  [[nodiscard]] Quantities contradicts(Stamp now) const {
    return role.assumed ? 0U : (inConflict() ? disputed : 0U) | excludedAt(now);
  }

  /// Those on which it agrees.
  [[nodiscard]] Quantities supports(Stamp now) const {
    return now - usedAt < kRecent && !role.assumed ? coverage.all & ~contradicts(now) : 0U;
  }

  /// It gives way by moving an offset or a frame of its own.
  [[nodiscard]] bool yields() const { return coverage.relative && !role.reference; }

  void report(Doubt doubt, Stamp now) {
    notice = doubt;
    noticeUntil = now + kFaultMemory;
  }

  [[nodiscard]] Doubt doubt(Stamp now) const {
    if (now - heardAt > 2 * kRecent) {
      return role.intermittent ? Doubt::None : Doubt::Silent;
    }
    if (frozenCheck.frozen()) {
      return Doubt::Frozen;
    }
    if (inConflict() || now < excludedUntil) {
      return Doubt::Conflict;
    }
    return now < noticeUntil ? notice : Doubt::None;
  }
};

}  // namespace lagnav::detail
