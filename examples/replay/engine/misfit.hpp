// How much larger a channel's innovations are than the filter expects, row by row and in runs.
//
// A receiver smooths its output, so its errors last for many rows. Each innovation may then look
// small, while the sum of a run of them shows the power that the errors really have.
#pragma once

#include <cstddef>

#include "replay/engine/pass.hpp"

namespace lagnav::replay {

class Misfit {
 public:
  /// Of the axes from `first` up to `end`, which hold `dof` independent errors.
  Misfit(std::size_t first, std::size_t end, int dof) : first_(first), end_(end), dof_(dof) {}

  /// `sigma` is the row's.
  void add(const Surprise& surprise, const Vec3& sigma);

  /// A ratio of variances: the larger of the two, or 1 with too few rows.
  [[nodiscard]] double ratio() const;

 private:
  std::size_t first_;
  std::size_t end_;
  double dof_;

  bool failing_ = false;  ///< the row before was beyond the gate
  std::size_t rows_ = 0;
  double rowSquares_ = 0;
  Vec3 run_ = Vec3::Zero();
  double runSquares_ = 0;
};

}  // namespace lagnav::replay
