// The frequencies at which a motion stands clear of the IMU's noise.
//
// A column of H that is built from the motion has that noise in it, and so has the residual. That
// would pass for information, and pull the unknown off. At these frequencies alone it does not.
#pragma once

#include <array>
#include <complex>
#include <utility>
#include <vector>

#include "lagnav/batch/detail/geometry.hpp"

namespace lagnav::batch::detail {

class ClearMotion {
 public:
  static constexpr double kStep = 0.04;  ///< between the samples of a signal, s

  /// `motion` is an acceleration or a rate of turn, whose noise adds the variance `noise` to its
  /// whole integral. Only what readings `period` s apart can follow counts.
  ClearMotion(const Eigen::Matrix3Xd& motion, double noise, double period) {
    constexpr double kClear = 20;  // times one axis's noise; three reach it in one bin of 10⁶
    const std::array<Spectrum, 3> axes{spectrumOf(motion.row(0)), spectrumOf(motion.row(1)),
                                       spectrumOf(motion.row(2))};
    const double length = static_cast<double>(axes[0].size()) * kStep;
    for (std::size_t bin = 1; 2 * static_cast<double>(bin) * std::max<>(period, kStep) < length;
         ++bin) {
      if (std::norm(axes[0][bin]) + std::norm(axes[1][bin]) + std::norm(axes[2][bin]) >
          kClear * noise / square(kStep)) {
        bins_.emplace_back(bin, 2 * kHalfTurn * static_cast<double>(bin) / length);
      }
    }
  }

  /// A signal as long as the motion, at those frequencies alone. It also passes twice through a
  /// low-pass filter with this time constant, in s.
  [[nodiscard]] VectorXd filtered(const VectorXd& signal, double constant = 0) const {
    const Spectrum whole = spectrumOf(signal);
    Spectrum kept(whole.size());
    for (const auto& [bin, frequency] : bins_) {
      const std::complex<double> lag(1, frequency * constant);
      kept[bin] = std::conj(whole[bin] / (lag * lag));
    }
    transform(kept);
    VectorXd result(signal.size());
    std::transform(kept.begin(), kept.begin() + signal.size(), result.begin(),
                   [](const std::complex<double>& value) { return value.real(); });
    return 2 * result / static_cast<double>(kept.size());
  }

 private:
  using Spectrum = std::vector<std::complex<double>>;
  static constexpr double kHalfTurn = 3.141592653589793;

  static Spectrum spectrumOf(const VectorXd& signal) {
    Spectrum values(std::size_t{2} << std::ilogb(static_cast<double>(signal.size())));
    std::copy(signal.begin(), signal.end(), values.begin());
    transform(values);
    return values;
  }

  /// The fast Fourier transform, of a power of two of values.
  static void transform(Spectrum& values) {
    const std::size_t size = values.size();
    for (std::size_t i = 1, reversed = 0; i < size; ++i) {
      std::size_t bit = size / 2;
      for (; (reversed & bit) != 0; bit /= 2) {
        reversed ^= bit;
      }
      reversed ^= bit;
      if (i < reversed) {
        std::swap(values[i], values[reversed]);
      }
    }
    for (std::size_t half = 1; half < size; half *= 2) {
      for (std::size_t k = 0; k < half; ++k) {
        const std::complex<double> turn =
            std::polar(1.0, -kHalfTurn * static_cast<double>(k) / static_cast<double>(half));
        for (std::size_t i = k; i < size; i += 2 * half) {
          const std::complex<double> odd = turn * values[i + half];
          values[i + half] = values[i] - odd;
          values[i] += odd;
        }
      }
    }
  }

  std::vector<std::pair<std::size_t, double>> bins_;  ///< each with its frequency in rad/s
};

}  // namespace lagnav::batch::detail
