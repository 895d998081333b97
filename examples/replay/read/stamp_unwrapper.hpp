// Finds where a clock wrapped or was set back, and moves the later stamps forward again.
#pragma once

#include <cstddef>
#include <deque>
#include <optional>
#include <vector>

#include "replay/inputs.hpp"

namespace lagnav::replay {

/// Rows out of order fill a gap, and repeated rows have the same values. After a clock is set back,
/// neither holds: the rows go on at their usual rate through a time that already has other rows.
class StampUnwrapper {
 public:
  /// How many rows after one must be added before it is taken, except at the end of the file.
  static constexpr std::size_t kLookAhead = 8;

  /// `fingerprint` is equal for rows with the same values.
  void add(Stamp stamp, double fingerprint) { ahead_.push_back({stamp, fingerprint}); }

  /// The stamp of the oldest row that has not been taken, on the continued clock.
  Stamp take();

  [[nodiscard]] const std::vector<StampFall>& falls() const { return falls_; }

 private:
  struct Mark {
    Stamp stamp{};
    double fingerprint = 0;
  };

  [[nodiscard]] std::optional<StampFall> fallAt(const Mark& next) const;
  [[nodiscard]] bool overlapsOtherRows(const Mark& next, Duration usual) const;

  std::deque<Mark> ahead_;   ///< as in the file
  std::deque<Mark> behind_;  ///< as moved
  std::optional<Stamp> first_;
  Duration shift_{};
  std::vector<StampFall> falls_;
};

}  // namespace lagnav::replay
