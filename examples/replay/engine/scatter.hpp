// Tests a delay's error bar against the log itself.
//
// If the filter's model holds, its estimate moves between two times by a Gaussian amount whose
// variance is the fall in its own variance, independently of earlier moves. Errors that are
// correlated in time make the moves larger, although each innovation may look right.
#pragma once

#include <vector>

namespace lagnav::replay {

class Scatter {
 public:
  /// The filter's estimate and sigma, in order of time. Memory stays bounded.
  void add(double value, double sigma);

  /// The rms of the moves over the size that the filter expects, where chance cannot account for
  /// it, and otherwise 1.
  [[nodiscard]] double widening() const;

 private:
  struct Mark {
    double value = 0;
    double variance = 0;
  };

  std::vector<Mark> marks_;  ///< with falling variances
  Mark last_;
};

}  // namespace lagnav::replay
