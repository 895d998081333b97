// Chooses the fewest rates and steps that explain the delays along a log.
//
// Terms are added while they lower a robust cost. Then each must stand out from the samples' own
// scatter, be large enough to matter, and have samples on both sides that agree with it.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <utility>
#include <vector>

#include "lagnav/batch/clock_model.hpp"

namespace lagnav::batch {

class ClockFit {
 public:
  /// A change of the delay that is smaller than this is left to the error bar, s. A real receiver's
  /// delay changes by about as much with the manoeuvres.
  static constexpr double kLeastChange = 0.05;

  /// A term must be this many of its sigmas.
  static constexpr double kSignificant = 5;

  /// The samples are in the order of their times, and each reading is in `overlap` of them. `start`
  /// is the time of the offset.
  ClockFit(std::vector<DelaySample> samples, double start, double overlap = 2)
      : samples_(std::move(samples)), start_(start), overlap_(overlap) {
    const double scatter = scatterOfNeighbours();
    for (DelaySample& sample : samples_) {
      sample.sigma *= scatter;
    }
  }

  [[nodiscard]] ClockModel choose() const {
    if (samples_.empty()) {
      return {};
    }
    Solution best = solve({{Kind::Offset, start_}});
    while (best.terms.size() <= kMostChanges) {
      Solution more = withBestTerm(best.terms);
      for (std::size_t i = 1; i + 1 < more.terms.size(); ++i) {
        Solution moved = withBestTerm(without(more.terms, 1));
        if (moved.cost < more.cost + 1e-6) {
          more = std::move(moved);
        }
      }
      if (!(more.cost < best.cost)) {
        break;
      }
      best = std::move(more);
    }
    for (std::size_t weakest = 0; (weakest = weakestOf(best)) > 0;) {
      best = solve(without(best.terms, weakest));
    }
    return modelOf(best);
  }

  /// With terms of the same kinds. Steps keep their times.
  [[nodiscard]] ClockModel refit(const ClockModel& model) const {
    constexpr double kFarthestMove = 3;  // s
    Terms terms = model.terms;
    double changeSigma = 0;
    // Starting a ramp a little earlier is the same as adding a step where it starts.
    for (int pass = 0; pass < 2; ++pass) {
      for (std::size_t i = 1; i < terms.size(); ++i) {
        if (terms[i].kind == Kind::Ramp) {
          Terms more = terms;
          more.push_back({Kind::Step, terms[i].time});
          const Solution moved = solve(more);
          const double move = moved.terms.back().size / moved.terms[i].size;
          terms[i].time -=
              std::isfinite(move) ? std::clamp(move, -kFarthestMove, kFarthestMove) : 0;
          changeSigma = std::max<>(changeSigma, moved.changeSigma);
        }
      }
    }
    Solution solution = solve(terms);
    solution.changeSigma = std::max<>(solution.changeSigma, changeSigma);
    return modelOf(solution);
  }

 private:
  using Kind = ClockTerm::Kind;
  using Terms = std::vector<ClockTerm>;

  static constexpr std::size_t kMostChanges = 6;
  static constexpr std::size_t kFewestAgreeing = 3;  ///< samples: two that share no data
  static constexpr double kTail = 4;                 ///< degrees of freedom of Student's t

  struct Solution {
    Terms terms;
    double cost = std::numeric_limits<double>::infinity();
    double changeSigma = 0;
  };

  static Terms without(Terms terms, std::size_t index) {
    terms.erase(terms.begin() + static_cast<std::ptrdiff_t>(index));
    return terms;
  }

  /// How many times their sigmas the samples scatter, and at least 1. It comes from each sample and
  /// the line through two others near it, so no rate counts, and a step only counts beside it.
  [[nodiscard]] double scatterOfNeighbours() const {
    constexpr double kThirdOfUnitNoise = 0.43;
    std::vector<double> sizes;
    for (std::size_t i = 2; i + 2 < samples_.size(); ++i) {
      const DelaySample& a = samples_[i - 2];
      const DelaySample& b = samples_[i + 2];
      const double part = (samples_[i].time - a.time) / (b.time - a.time);
      sizes.push_back(std::abs(samples_[i].delay - a.delay - part * (b.delay - a.delay)) /
                      std::hypot(samples_[i].sigma, (1 - part) * a.sigma, part * b.sigma));
    }
    std::sort(sizes.begin(), sizes.end());
    constexpr std::size_t kFewest = 12;  // of which a step spoils less than half
    return sizes.size() < kFewest ? 1
                                  : std::max<>(sizes[sizes.size() / 3] / kThirdOfUnitNoise, 1.0);
  }

  static double missOf(const DelaySample& sample, const Terms& terms) {
    double delay = 0;
    for (const ClockTerm& term : terms) {
      delay += term.size * term.shapeAt(sample.time);
    }
    return (sample.delay - delay) / sample.sigma;
  }

  /// By Gauss–Jordan elimination, which needs no pivoting on a positive definite matrix.
  static Eigen::MatrixXd inverseOf(Eigen::MatrixXd matrix) {
    Eigen::MatrixXd inverse = Eigen::MatrixXd::Identity(matrix.rows(), matrix.cols());
    for (Eigen::Index i = 0; i < matrix.cols(); ++i) {
      inverse.col(i) /= matrix(i, i);
      matrix.col(i) /= double{matrix(i, i)};
      for (Eigen::Index j = 0; j < matrix.cols(); ++j) {
        const double factor = j == i ? 0 : matrix(i, j);
        inverse.col(j) -= factor * inverse.col(i);
        matrix.col(j) -= factor * matrix.col(i);
      }
    }
    return inverse;
  }

  /// Reweighted least squares: first towards the least absolute error, which has one minimum.
  [[nodiscard]] Solution solve(Terms terms) const {
    constexpr int kAbsolutePasses = 6;
    constexpr int kPasses = 9;
    const auto count = static_cast<Eigen::Index>(terms.size());
    const auto termAt = [&](Eigen::Index i) -> ClockTerm& {
      return terms[static_cast<std::size_t>(i)];
    };
    Eigen::MatrixXd normal(count, count);
    Eigen::MatrixXd covariance;
    Eigen::VectorXd right(count);
    Eigen::VectorXd shape(count);
    for (int pass = 0; pass < kPasses; ++pass) {
      normal = 1e-9 * Eigen::MatrixXd::Identity(count, count);
      right.setZero();
      for (const DelaySample& sample : samples_) {
        const double miss = pass == 0 ? 0 : std::abs(missOf(sample, terms));
        const double trust =
            pass < kAbsolutePasses ? 1 / std::max<>(miss, 1.0) : 1 / (1 + miss * miss / kTail);
        const double weight = trust / (sample.sigma * sample.sigma);
        for (Eigen::Index i = 0; i < count; ++i) {
          shape[i] = termAt(i).shapeAt(sample.time);
          right[i] += weight * shape[i] * sample.delay;
          for (Eigen::Index j = 0; j <= i; ++j) {
            normal(j, i) = normal(i, j) += weight * shape[i] * shape[j];
          }
        }
      }
      covariance = inverseOf(normal);
      for (Eigen::Index i = 0; i < count; ++i) {
        termAt(i).size = covariance.col(i).dot(right);
      }
    }
    // A step or a ramp has a time to fit as well as a size.
    constexpr double kCostOfUnknown = 12;
    double cost = 0;
    for (const ClockTerm& term : terms) {
      cost += term.kind >= Kind::Step ? 2 * kCostOfUnknown : kCostOfUnknown;
    }
    for (const DelaySample& sample : samples_) {
      cost += (kTail + 1) * std::log1p(std::pow(missOf(sample, terms), 2) / kTail);
    }
    for (Eigen::Index i = 0; i < count; ++i) {
      termAt(i).sigma = std::sqrt(overlap_ * std::abs(covariance(i, i)));
    }
    // The offset's variance, less what it would be if the changes were known.
    const double added = std::max<>(covariance(0, 0) - 1 / normal(0, 0), 0.0);
    return {terms, cost, std::sqrt(overlap_ * added)};
  }

  [[nodiscard]] Solution withBestTerm(const Terms& terms) const {
    constexpr std::size_t kMostPlaces = 50;
    Solution best;
    const auto tryTerm = [&](Kind kind, double time) {
      Terms more = terms;
      more.push_back({kind, time});
      Solution solution = solve(more);
      if (solution.cost < best.cost) {
        best = std::move(solution);
      }
    };
    const auto tryPlace = [&](std::size_t i) {
      if (i >= kFewestAgreeing && i + kFewestAgreeing <= samples_.size()) {
        tryTerm(Kind::Step, (samples_[i - 1].time + samples_[i].time) / 2);
        tryTerm(Kind::Ramp, (samples_[i - 1].time + samples_[i].time) / 2);
        tryTerm(Kind::Ramp, samples_[i - 1].time);
      }
    };
    const auto isRate = [](const ClockTerm& term) { return term.kind == Kind::Rate; };
    if (samples_.size() > kFewestAgreeing && std::none_of(terms.begin(), terms.end(), isRate)) {
      tryTerm(Kind::Rate, start_);
    }
    const std::size_t stride = samples_.size() / kMostPlaces + 1;
    for (std::size_t i = 0; i < samples_.size(); i += stride) {
      tryPlace(i);
    }
    if (stride > 1 && !best.terms.empty()) {
      const std::size_t near = countBefore(best.terms.back().time);
      for (std::size_t i = near - std::min<>(near, stride); i < near + stride; ++i) {
        tryPlace(i);
      }
    }
    return best;
  }

  [[nodiscard]] std::size_t countBefore(double time) const {
    return static_cast<std::size_t>(std::count_if(
        samples_.begin(), samples_.end(), [&](const DelaySample& s) { return s.time < time; }));
  }

  /// Whether the samples between two times bear the terms out: enough of them, and most.
  [[nodiscard]] bool agree(const Terms& terms, double from, double to) const {
    std::size_t agreeing = 0;
    for (std::size_t i = countBefore(from); i < countBefore(to); ++i) {
      agreeing += std::abs(missOf(samples_[i], terms)) < 4 ? 1U : 0U;
    }
    return agreeing >= kFewestAgreeing && 2 * agreeing > countBefore(to) - countBefore(from);
  }

  /// The index of the term that falls shortest, or 0 if all stand.
  [[nodiscard]] std::size_t weakestOf(const Solution& solution) const {
    const Terms& terms = solution.terms;
    std::size_t weakest = 0;
    double least = 1;
    for (std::size_t i = 1; i < terms.size(); ++i) {
      const ClockTerm& term = terms[i];
      double from = samples_.front().time;
      double to = samples_.back().time + 1;
      for (const ClockTerm& other : terms) {
        if (other.kind == Kind::Step && &other != &term) {
          from = other.time <= term.time ? std::max<>(from, other.time) : from;
          to = other.time > term.time ? std::min<>(to, other.time) : to;
        }
      }
      const bool borneOut = term.kind == Kind::Rate
                                ? agree(terms, from, samples_.back().time + 1)
                                : agree(terms, from, term.time) && agree(terms, term.time, to);
      const double change =
          term.size * (term.shapeAt(samples_.back().time) - term.shapeAt(samples_.front().time));
      const double merit = std::min<>({std::abs(term.size) / (kSignificant * term.sigma),
                                       std::abs(change) / kLeastChange, borneOut ? 1.0 : 0.5});
      if (!(merit >= least)) {
        least = merit;
        weakest = i;
      }
    }
    return weakest;
  }

  [[nodiscard]] ClockModel modelOf(const Solution& solution) const {
    ClockModel model{solution.terms, {Kind::Rate, start_}, solution.changeSigma};
    std::stable_sort(model.terms.begin() + 1, model.terms.end(),
                     [](const ClockTerm& a, const ClockTerm& b) { return a.time < b.time; });
    if (model.changes() && model.terms[1].kind == Kind::Rate) {
      model.rate = model.terms[1];
    } else if (samples_.size() > model.terms.size() + kFewestAgreeing) {
      Terms more = model.terms;
      more.push_back(model.rate);
      model.rate = solve(more).terms.back();
    }
    return model;
  }

  std::vector<DelaySample> samples_;
  double start_;
  double overlap_;
};

}  // namespace lagnav::batch
