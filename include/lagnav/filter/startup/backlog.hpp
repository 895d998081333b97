// The long work: the first solve, Gauss–Newton's steps and hindsight's search, as a sequence of
// passes over the stored measurements. They run at once, or a few in each call.
#pragma once

#include <algorithm>
#include <cstdint>

#include "lagnav/filter/startup/search.hpp"

namespace lagnav::detail {

template <class Estimator>
class Backlog {
 public:
  /// For measurements that have just been admitted.
  void postFirstSolve() {
    next_ = Task::Linearise;
    first_ = true;
  }

  void postSearch(const Estimator& estimator) {
    next_ = Search<Estimator>::possible(estimator) ? Task::Search : next_;
  }

  [[nodiscard]] bool busy(const Estimator& estimator) const {
    return next_ != Task::None || estimator.converging() || search_.running();
  }

  /// For one call, at the IMU's `period`.
  [[nodiscard]] static int passes(const Estimator& estimator, Duration period) {
    const auto due =
        static_cast<float>(estimator.config().passesPerSecond) * toSeconds<float>(period);
    return std::max<>(1, static_cast<int>(std::min<>(due + 0.5F, 1e3F)));
  }

  /// The first solve is under way.
  [[nodiscard]] bool first() const { return first_; }

  /// The estimator's solution may be no more than a candidate's.
  [[nodiscard]] bool searching() const { return search_.searching(); }

  /// At most one pass. There must be something to do.
  EIGEN_DONT_INLINE void advance(Estimator& estimator) {
    if (next_ == Task::Linearise) {
      estimator.relinearise();
      estimator.converge();
      next_ = Task::Search;
    } else if (estimator.converging()) {
      estimator.iterate();
    } else if (next_ == Task::Search) {
      search_.begin(estimator, first_);
      next_ = Task::None;
    } else {
      search_.advance(estimator);
    }
    first_ = first_ && busy(estimator);
  }

  /// Cuts a search short, and begins no other.
  void hurry() {
    search_.conclude();
    next_ = next_ == Task::Search ? Task::None : next_;
  }

  void finish(Estimator& estimator) {
    while (busy(estimator)) {
      advance(estimator);
    }
  }

  /// Leaves the estimator solved, in two passes at most. Any steps that are due stay so.
  void settle(Estimator& estimator) {
    for (hurry(); next_ == Task::Linearise || search_.running(); hurry()) {
      advance(estimator);
    }
    first_ = false;
  }

 private:
  enum class Task : std::uint8_t { None, Linearise, Search };

  Search<Estimator> search_;
  Task next_ = Task::None;
  bool first_ = false;
};

}  // namespace lagnav::detail
