// The noise and the lasting errors that make a log most likely.
#pragma once

#include <vector>

#include "replay/engine/fit/likelihood.hpp"

namespace lagnav::replay::fit {

/// Sets what the user left open from the scatter of these sensors' rows, and if `imu` of its too.
void guessNoise(Plan& plan, const std::vector<Stretch>& stretches,
                const std::vector<std::size_t>& sensors, bool imu);

/// Fisher scoring on the logarithms of the sizes, under a vague prior about the first guess.
class NoiseFit {
 public:
  /// Fits what `guessNoise` set, given the same arguments.
  NoiseFit(const Plan& guess, const std::vector<std::size_t>& sensors, bool imu);

  /// Returns how much the log-likelihood rose.
  double step(Plan& plan, const std::vector<Likelihood>& stretches) const;

  /// Drops a wander that the log does not show. A position's wander that outlasts the log cannot be
  /// seen whole, so it gets the size that the sensor states.
  void settle(Plan& plan, const std::vector<Likelihood>& stretches) const;

 private:
  struct Size {
    std::function<void(Plan&, double)> multiply;
    std::function<double(const Plan&)> read;
    double centre = 0;  ///< of the prior on the logarithm
    double width = 0;
    double highest = 4;  ///< in widths from the centre
  };

  [[nodiscard]] Eigen::VectorXd offsets(const Plan& plan) const;

  std::vector<std::size_t> channels_;  ///< those that are fitted
  std::vector<Size> sizes_;
};

}  // namespace lagnav::replay::fit
