// The one test for faults: a generalised likelihood ratio test, after Willsky and Jones (1976).
//
// Each row is a stream of scores. While there is no fault, the scores are independent, with zero
// mean and a known variance. A fault gives them a mean from its onset on. So the scores are summed
// from each of a few possible onsets, and a hypothesis is a set of rows whose squared sums, over
// their variances, add up to a χ² statistic. The onsets lie ever further apart into the past.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "lagnav/linear/cold.hpp"
#include "lagnav/linear/ring.hpp"

namespace lagnav::detail {

/// The rows [first, first + count) have had a mean since some onset.
struct RowRange {
  int first = 0;
  int count = 0;
};

template <class Scalar, int RowCount>
class FaultTest {
 public:
  static constexpr int kOnsets = 12;            ///< the latest is number 0
  static constexpr auto kOldest = Scalar(600);  ///< s
  static constexpr Scalar kAnyAge = 2 * kOldest;

  struct Sum {
    Scalar score = 0;
    Scalar variance = 0;

    Sum& operator+=(const Sum& other) {
      score += other.score;
      variance += other.variance;
      return *this;
    }
  };

  /// Of the onset that comes nearest to an alarm, or goes furthest beyond one.
  struct Result {
    Scalar chiSquare = 0;
    Scalar margin = -1;  ///< beyond the threshold
    int onset = 0;
  };

  /// Shares `rate`, in false alarms per second, among that many `hypotheses`.
  void setFalseAlarmRate(Scalar rate, int hypotheses) {
    meanTime_ = static_cast<Scalar>(hypotheses * kOnsets) / rate;
  }

  void add(int row, Scalar score, Scalar variance) {
    Sum& sum = periods_[0].sums[row];
    sum = {sum.score + score, sum.variance + variance};
  }

  /// No model is exact. A row's sum may be out by a variance `floor`, and its mean by `mean` for
  /// each unit of variance, without that being a fault.
  void tolerate(int row, Scalar floor, Scalar mean) {
    rows_[row].floor = floor;
    rows_[row].mean = mean;
  }

  /// Cuts a row's score in the newest period to `sigmas`, so that a fault must last to be found.
  void limit(int row, Scalar sigmas) {
    Sum& sum = periods_[0].sums[row];
    const Scalar most = sigmas * std::sqrt(sum.variance + rows_[row].floor);
    sum.score = std::clamp(sum.score, -most, most);
  }

  /// Ends the newest period, which was `seconds` long. The test may then be asked.
  void endPeriod(Scalar seconds) {
    Scalar age = 0;
    periods_[0].seconds = seconds;
    for (int row = 0; row < RowCount; ++row) {
      rows_[row].history += seconds;
    }
    for (int i = 0; i < kOnsets; ++i) {
      periods_[i].age = age += periods_[i].seconds;
      // A sum over a time T crosses the level x about 2·exp(−x/2)/T times a second.
      periods_[i].threshold = 2 * std::log(std::max<>(2 * meanTime_ / age, kLeastOdds));
    }
  }

  /// Makes room for the next, by joining the two periods that are shortest for their age.
  void beginPeriod() {
    const auto cost = [&](int i) {
      return (periods_[i].seconds + periods_[i + 1].seconds) / periods_[i + 1].age;
    };
    int joined = kOnsets - 2;
    for (int i = kOnsets - 3; i >= 0; --i) {
      joined = cost(i) < cost(joined) ? i : joined;
    }
    if (periods_[kOnsets - 2].age > kOldest) {
      joined = kOnsets - 1;
    } else {
      periods_[joined + 1].join(periods_[joined]);
    }
    std::copy_backward(&periods_[0], &periods_[joined], &periods_[joined] + 1);
    periods_[0] = {};
  }

  /// The time since an onset, s.
  [[nodiscard]] Scalar age(int onset) const { return periods_[onset].age; }

  /// The same, but no longer than since the row was last forgotten.
  [[nodiscard]] Scalar age(int onset, int row) const {
    return std::min<>(age(onset), rows_[row].history);
  }

  [[nodiscard]] Sum since(int onset, int row) const {
    Sum sum;
    for (int i = 0; i <= onset; ++i) {
      sum += periods_[i].sums[row];
    }
    return sum;
  }

  /// Calls `visit(onset, χ²)` for the latest, and for each that is younger than `oldest`, in s.
  template <class Visit>
  void forEachOnset(RowRange range, Visit visit, Scalar oldest = kAnyAge) const {
    int onsets = 1;
    while (onsets < kOnsets && age(onsets) < oldest) {
      ++onsets;
    }
    Array<Scalar, kOnsets> squares;
    Scalar history = 0;
    for (int row = range.first; row < range.first + range.count; ++row) {
      history = std::max<>(history, rows_[row].history);
      Sum sum;
      for (int i = 0; i < onsets; ++i) {
        sum += periods_[i].sums[row];
        squares[i] += chiSquare(row, sum);
      }
    }
    for (int i = 0; i < onsets && age(i) - periods_[i].seconds / 2 < history; ++i) {
      visit(i, squares[i] / rows_[range.first].dispersion);
    }
  }

  /// The largest of those χ², and its onset.
  [[nodiscard]] LAGNAV_COLD std::pair<Scalar, int> strongest(RowRange range, Scalar oldest) const {
    std::pair<Scalar, int> best{};
    forEachOnset(
        range,
        [&](int onset, Scalar squares) {
          best = std::max<>(best, {squares, onset});
        },
        oldest);
    return best;
  }

  /// A row's largest χ² over any run of periods that is younger than `oldest`, in s.
  [[nodiscard]] Scalar peak(int row, Scalar oldest) const {
    Scalar most = 0;
    for (int end = 0; end < kOnsets; ++end) {
      Sum sum;
      for (int i = end; i < kOnsets && age(i) < oldest; ++i) {
        sum += periods_[i].sums[row];
        most = std::max<>(most, chiSquare(row, sum));
      }
    }
    return most / rows_[row].dispersion;
  }

  [[nodiscard]] Scalar chiSquare(int row, const Sum& sum) const {
    const Scalar slack = rows_[row].mean * sum.variance;
    return sum.variance > 0
               ? sum.score * sum.score / (sum.variance + rows_[row].floor + slack * slack)
               : 0;
  }

  /// Call once in each period for each hypothesis. Real errors are seldom quite white, so it also
  /// learns how much too large this statistic usually is, and divides by that.
  Result test(RowRange range, Scalar oldest = kAnyAge) {
    constexpr auto kPerRow = Scalar(3.3);  // what a degree of freedom adds, this far into the tail
    constexpr auto kShort = Scalar(5);     // s; a slow fault hardly shows in so short a time
    constexpr auto kMemory = Scalar(120);  // s
    constexpr auto kMostRise = Scalar(3);
    const auto dof = static_cast<Scalar>(range.count);
    Result best;
    Scalar usual = 0;
    Scalar count = 0;
    forEachOnset(
        range,
        [&](int onset, Scalar squares) {
          const Scalar margin = squares - periods_[onset].threshold - kPerRow * (dof - 1);
          best = onset == 0 || margin > best.margin ? Result{squares, margin, onset} : best;
          if (age(onset) < kShort && squares > 0) {
            usual += squares;
            count += dof;
          }
        },
        oldest);
    if (count > 0) {
      Scalar& dispersion = rows_[range.first].dispersion;
      const Scalar excess = std::min<>(usual / count, kMostRise) - 1;
      dispersion = std::max<>(dispersion * (1 + periods_[0].seconds / kMemory * excess), Scalar(1));
    }
    return best;
  }

  /// Quarters those rows' statistics for a few minutes. A noise that is understated would otherwise
  /// raise one alarm after another, and never be learnt.
  void backOff(RowRange range) {
    for (int i = 0; i < range.count; ++i) {
      rows_[range.first + i].dispersion *= 4;
    }
  }

  /// Takes back what those rows have scored since the onset, once a fault has accounted for it.
  void forget(RowRange range, int onset = kOnsets - 1) {
    for (int i = 0; i <= onset; ++i) {
      std::fill_n(&periods_[i].sums[range.first], range.count, Sum{});
    }
    for (int i = 0; onset == kOnsets - 1 && i < range.count; ++i) {
      rows_[range.first + i].history = 0;
    }
  }

 private:
  static constexpr auto kLeastOdds = Scalar(100);  ///< the formula holds only in the tail

  struct Period {
    Array<Sum, RowCount> sums;
    Scalar seconds = Scalar(1e-6);
    Scalar age = 0;  ///< of its start
    Scalar threshold = 0;

    void join(const Period& later) {
      seconds += later.seconds;
      for (int row = 0; row < RowCount; ++row) {
        sums[row] = {sums[row].score + later.sums[row].score,
                     sums[row].variance + later.sums[row].variance};
      }
    }
  };

  struct Row {
    Scalar floor = 0, mean = 0;  ///< see `tolerate`
    Scalar history = 0;          ///< s
    Scalar dispersion = 1;       ///< of the hypothesis that begins here; see `test`
  };

  Array<Period, kOnsets> periods_;  ///< the newest first
  Array<Row, RowCount> rows_;
  Scalar meanTime_ = 1;  ///< between the false alarms of one onset, s
};

}  // namespace lagnav::detail
