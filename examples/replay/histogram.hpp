// The median of any number of positive values, in constant memory.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

namespace lagnav::replay {

/// Bins are 4 % wide, from 1e-10 to 1e10.
class Histogram {
 public:
  void add(double value) {
    const double place = (std::log2(std::max(value, kLeast)) - std::log2(kLeast)) * kBinsPerOctave;
    Bin& bin = bins_[static_cast<std::size_t>(std::min(place, static_cast<double>(kBins - 1)))];
    ++bin.count;
    bin.sum += value;
    ++count_;
  }

  /// The mean of the bin that holds the quantile, or 0 if nothing was added.
  [[nodiscard]] double quantile(double fraction) const {
    std::size_t below = 0;
    for (const Bin& bin : bins_) {
      below += bin.count;
      if (bin.count > 0 && static_cast<double>(below) >= fraction * static_cast<double>(count_)) {
        return bin.sum / static_cast<double>(bin.count);
      }
    }
    return 0;
  }

  [[nodiscard]] double median() const { return quantile(0.5); }

 private:
  static constexpr double kLeast = 1e-10;
  static constexpr double kBinsPerOctave = 16;
  static constexpr std::size_t kBins = 1064;

  struct Bin {
    std::size_t count = 0;
    double sum = 0;
  };

  std::vector<Bin> bins_ = std::vector<Bin>(kBins);
  std::size_t count_ = 0;
};

}  // namespace lagnav::replay
