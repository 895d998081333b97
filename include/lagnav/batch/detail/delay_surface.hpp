// The likelihood against the delays, as a quadratic for each few seconds of the log.
//
// The IMU's noise makes the likelihood rough at small shifts, so its derivatives there mean
// nothing. The quadratic is fitted over shifts that are wide enough to spoil the fit clearly.
#pragma once

#include <array>
#include <vector>

#include "lagnav/batch/detail/algebra.hpp"
#include "lagnav/batch/detail/likelihood.hpp"

namespace lagnav::batch::detail {

/// The cost about the present delays, as g·z + ½·zᵀ·H·z, where the shifts are `basis`·z.
struct Quadratic {
  VectorXd gradient;
  MatrixXd curvature;

  Quadratic& operator+=(const Quadratic& other) {
    gradient += other.gradient;
    curvature += other.curvature;
    return *this;
  }
};

/// The level cost leaves out the z axes of positions and velocities, and for the vertical one only
/// they are shifted.
enum class Axes { All, Level, Vertical };

class DelaySurface {
 public:
  struct Block {
    Stamp from{}, to{};
    std::array<Quadratic, 3> costs;  ///< as Axes
  };

  Indices timings;  ///< whose delays these are
  MatrixXd basis;   ///< s; each column is a shift of all the delays
  std::vector<Block> blocks;
  double scalars = 0;  ///< in all that was added

  /// No shift is over `reach` s.
  DelaySurface(Indices of, double reach)
      : timings(std::move(of)),
        basis(reach / 4 * MatrixXd::Identity(size(), size())),
        reach_(reach),
        widest_(2 * reach),
        points_(stencil(size())),
        costs_(VectorXd::Zero(points_.cols())) {
    // A shift of all the delays together is often far less certain than their differences.
    basis.col(0).fill(reach / 2);
  }

  [[nodiscard]] Index size() const { return static_cast<Index>(timings.size()); }

  [[nodiscard]] VectorXd delaysOf(const Unknowns& x) const {
    VectorXd delays(size());
    std::transform(timings.begin(), timings.end(), delays.begin(),
                   [&](std::size_t i) { return x.timings[i].delay; });
    return delays;
  }

  [[nodiscard]] Unknowns withDelays(Unknowns x, const VectorXd& delays) const {
    Index next = 0;
    for (const std::size_t i : timings) {
      x.timings[i].delay = delays[next++];
    }
    return x;
  }

  /// Adds the readings of `counted`. The delays must be the same in every call.
  void add(const Unknowns& x, const Likelihood& stretch, const Interval& counted,
           bool withVertical) {
    constexpr double kBlockLength = 2;  // s
    const auto count = static_cast<Index>(std::ceil((counted.to - counted.from) / kBlockLength));
    const double until = counted.to + stretch.margin;
    MatrixXd costs = MatrixXd::Zero(3 * count, points_.cols());
    x.log->inParallel(static_cast<std::size_t>(points_.cols()), [&](std::size_t job) {
      const auto point = static_cast<Index>(job);
      const Unknowns shifted = withDelays(x, delaysOf(x) + times(basis, points_.col(point)));
      const auto charge = [&](const ScalarInnovation& innovation, Axes axes) {
        const double time = innovation.time - x.timingOf(innovation.sensor).delay;
        if (time < counted.from || time >= counted.to) {
          return false;
        }
        const Index block =
            std::min<>(static_cast<Index>((time - counted.from) / kBlockLength), count - 1);
        costs(3 * block + static_cast<Index>(axes), point) += innovation.cost();
        return true;
      };
      if (withVertical) {
        stretch.evaluate(
            x, [&](const auto& one) { charge(one, Axes::Vertical); }, &shifted, until);
      }
      stretch.evaluate(
          shifted,
          [&](const ScalarInnovation& innovation) {
            const SensorLog& sensor = x.log->sensors[innovation.sensor];
            if (charge(innovation, Axes::All) && point == 0 && contains(timings, sensor.timing)) {
              ++scalars;
            }
            if (!sensor.isVertical(innovation.row)) {
              charge(innovation, Axes::Level);
            }
          },
          nullptr, until);
    });
    if (!costs.allFinite()) {
      return;
    }
    const MatrixXd terms = times(quadraticFitter(), costs.transpose());
    const auto quadratic = [&](Index column) {
      Quadratic fitted{terms.col(column).head(size()), MatrixXd(size(), size())};
      for (Index i = 0, next = size(); i < size(); ++i) {
        for (Index j = i; j < size(); ++j) {
          fitted.curvature(i, j) = fitted.curvature(j, i) = terms(next++, column);
        }
      }
      return fitted;
    };
    for (Index i = 0; i < count; ++i) {
      costs_ += costs.row(3 * i).transpose();
      const Stamp from = stretch.track.stretch().start +
                         fromSeconds(counted.from + kBlockLength * static_cast<double>(i));
      blocks.push_back({from,
                        from + fromSeconds(kBlockLength),
                        {quadratic(3 * i), quadratic(3 * i + 1), quadratic(3 * i + 2)}});
    }
  }

  [[nodiscard]] std::vector<Quadratic> quadratics(Axes axes) const {
    std::vector<Quadratic> all;
    all.reserve(blocks.size());
    for (const Block& block : blocks) {
      all.push_back(block.costs.at(static_cast<std::size_t>(axes)));
    }
    return all;
  }

  [[nodiscard]] Quadratic sum(const std::vector<Quadratic>& some) const {
    Quadratic total{VectorXd::Zero(size()), MatrixXd::Zero(size(), size())};
    for (const Quadratic& block : some) {
      total += block;
    }
    return total;
  }

  /// Turns shifts in s into z.
  [[nodiscard]] MatrixXd fromShift() const {
    return times(inverseOf(times(basis.transpose(), basis)), basis.transpose());
  }

  /// Forgets what was added. Each shift then follows a principal axis of its curvature, as far as
  /// adds half to the mean χ², and stays well within `margin` s.
  void adaptAndClear(double margin) {
    // For motion at ω rad/s, the cost rises 4·cos²(ω·h/4) times as much at ±h as at ±h/2.
    constexpr double kTooWide = 3.0;  // ω·h = 2.1
    constexpr double kNarrow = 3.6;   // ω·h = 1.3
    double worst = 4;
    for (Index i = 0; i < size(); ++i) {
      const double outer = costs_[1 + 4 * i] + costs_[4 + 4 * i] - 2 * costs_[0];
      const double inner = costs_[2 + 4 * i] + costs_[3 + 4 * i] - 2 * costs_[0];
      // A short shift says nothing of the reach, and must not narrow the others.
      const bool isLong = basis.col(i).lpNorm<Eigen::Infinity>() > 0.7 * reach_;
      if (isLong && inner > 2 * std::sqrt(scalars)) {
        worst = std::min<>(worst, outer / inner);
      }
    }
    reach_ = worst < kTooWide ? 0.7 * reach_ : worst > kNarrow ? 1.4 * reach_ : reach_;
    reach_ = std::min<>({reach_, 0.8 * margin, widest_});

    const MatrixXd toZ = fromShift();
    const Modes modes(times(toZ.transpose(), times(sum(quadratics(Axes::All)).curvature, toZ)));
    for (Index i = 0; i < size(); ++i) {
      const VectorXd axis = modes.vectors.col(i);
      const double wanted = std::sqrt((scalars / 2 + 1) / std::max<>(modes.values[i], 1e-9));
      basis.col(i) = axis * std::min<>(wanted, reach_ / axis.lpNorm<Eigen::Infinity>());
    }
    blocks.clear();
    costs_.setZero();
    scalars = 0;
  }

 private:
  /// The centre; ±½ and ±1 on each axis; and (±½, ±½) in each plane.
  static MatrixXd stencil(Index count) {
    MatrixXd points = MatrixXd::Zero(count, 1 + 2 * count * (count + 1));
    Index next = 1;
    for (Index i = 0; i < count; ++i) {
      for (const double z : {-1.0, -0.5, 0.5, 1.0}) {
        points(i, next++) = z;
      }
    }
    for (Index i = 0; i < count; ++i) {
      for (Index j = 0; j < 4 * i; ++j) {
        points(i, next) = j % 2 == 0 ? 0.5 : -0.5;
        points(j / 4, next++) = j % 4 < 2 ? 0.5 : -0.5;
      }
    }
    return points;
  }

  /// Turns costs at the points into the least-squares gradient, upper curvature and constant.
  [[nodiscard]] MatrixXd quadraticFitter() const {
    MatrixXd terms = MatrixXd::Ones(size() + size() * (size() + 1) / 2 + 1, points_.cols());
    terms.topRows(size()) = points_;
    for (Index i = 0, next = size(); i < size(); ++i) {
      for (Index j = i; j < size(); ++j) {
        terms.row(next++) = points_.row(i).cwiseProduct(points_.row(j)) / (i == j ? 2 : 1);
      }
    }
    return times(inverseOf(times(terms, terms.transpose())), terms);
  }

  double reach_;     ///< s; the widest shift over which the cost is still quadratic
  double widest_;    ///< that the reach may become
  MatrixXd points_;  ///< the values of z that are tried, one in each column
  VectorXd costs_;   ///< at the points, of all that was added
};

}  // namespace lagnav::batch::detail
