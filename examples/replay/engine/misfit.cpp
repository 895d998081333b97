#include "replay/engine/misfit.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace lagnav::replay {
namespace {

constexpr std::size_t kRun = 10;

/// What one row or run can add, for each degree of freedom, so that a glitch does not decide.
constexpr double kLargestSquare = 4;

}  // namespace

void Misfit::add(const Surprise& surprise, const Vec3& sigma) {
  const bool failedBefore = std::exchange(failing_, surprise.testRatio > 1);
  const Vec3& residual = surprise.residual;
  Vec3 scaled{residual[0] / sigma[0], residual[1] / sigma[1], residual[2] / sigma[2]};
  const double length = scaled.norm();
  if ((failing_ && !failedBefore) || length == 0) {
    return;
  }

  // The state's uncertainty is taken to have the shape of the noise.
  Vec3 whitened = Vec3::Zero();
  for (std::size_t axis = first_; axis < end_; ++axis) {
    whitened[static_cast<Eigen::Index>(axis)] =
        scaled[static_cast<Eigen::Index>(axis)] * std::sqrt(surprise.chiSquare) / length;
  }
  rowSquares_ += std::min(whitened.squaredNorm() / dof_, kLargestSquare);
  run_ = run_ + whitened;
  if (++rows_ % kRun == 0) {
    runSquares_ += std::min(run_.squaredNorm() / (kRun * dof_), kLargestSquare);
    run_.setZero();
  }
}

double Misfit::ratio() const {
  const std::size_t whole = rows_ / kRun;
  if (whole == 0) {
    return 1;
  }
  const auto runs = static_cast<double>(whole);
  const double chance = 1 + std::sqrt(2 / (runs * dof_));
  return std::max(rowSquares_ / static_cast<double>(rows_), runSquares_ / runs / chance);
}

}  // namespace lagnav::replay
