// The delays at which the likelihood peaks, and how sure they are. The scatter between parts of the
// log checks the likelihood's curvature.
#pragma once

#include <vector>

#include "lagnav/batch/detail/delay_surface.hpp"
#include "lagnav/batch/result.hpp"

namespace lagnav::batch::detail {

class DelayFit {
 public:
  DelayFit(Indices timings, double reach) : surface(std::move(timings), reach) {}

  DelaySurface surface;

  /// Moves each delay to the best of a grid over its range.
  void scan(Unknowns& x, const std::vector<Likelihood>& stretches) const {
    constexpr Index kSteps = 10;
    for (const std::size_t i : surface.timings) {
      const Timing& prior = x.log->timings[i];
      const VectorXd grid = VectorXd::LinSpaced(kSteps, prior.lowest, prior.highest);
      const auto at = [&](Index step) {
        Unknowns tried = x;
        tried.timings[i].delay = x.timings[i].clockOffset + grid[step];
        return tried;
      };
      VectorXd costs = ((grid.array() - prior.guess) / prior.sigma).square() / 2;
      x.log->inParallel(kSteps, [&](std::size_t job) {
        costs[static_cast<Index>(job)] += costOf(stretches, at(static_cast<Index>(job)));
      });
      x = at(std::min_element(costs.begin(), costs.end()) - costs.begin());
    }
  }

  /// Takes a Newton step and adapts the shifts. True if it was short for its sigma.
  bool step(Unknowns& x, const std::vector<Likelihood>& stretches) {
    for (const Likelihood& stretch : stretches) {
      surface.add(x, stretch, {0, stretch.track.stretch().duration}, false);
    }
    const Quadratic total = surface.sum(surface.quadratics(Axes::All));
    const Peak found = peak(x, total, total.curvature.diagonal().cwiseSign().cwiseMax(0));
    const VectorXd from = surface.delaysOf(x);
    const Eigen::ArrayXd move = found.delays - from;
    const double longest = std::min<>(1.5 * surface.basis.cwiseAbs().maxCoeff(), 0.3);  // s
    x = surface.withDelays(x, from + move.cwiseMax(-longest).cwiseMin(longest).matrix());
    surface.adaptAndClear(stretches.front().margin);
    return (move.square() < found.covariance.diagonal().array()).all();
  }

  /// From all that was added to the surface. `results` is as Log::timings, and so is each one's
  /// covariance. The answer weighs two models by their probability: one delay for all three axes,
  /// or the horizontal's alone.
  void conclude(const Unknowns& x, std::vector<DelayResult>& results) const {
    const auto peakOf = [&](Axes axes, bool byCurvature = false) {
      const std::vector<Quadratic> blocks = surface.quadratics(axes);
      const VectorXd trusted = trust(blocks);
      return peak(x, surface.sum(blocks), byCurvature ? VectorXd(trusted.cwiseSign()) : trusted);
    };
    const Peak level = peakOf(Axes::Level);
    const Peak vertical = peakOf(Axes::Vertical);
    double apart = 0;
    for (Index i = 0; i < surface.size(); ++i) {
      if (2 * std::max<>(level.of(i).sigma, vertical.of(i).sigma) < priorOf(x, i).sigma) {
        apart = std::max<>(apart, chanceApart(level.of(i), vertical.of(i)));
      }
    }
    const auto either = [&](const Peak& one, const Peak& own) {
      const VectorXd gap = own.delays - one.delays;
      return Peak{one.delays + apart * gap, (1 - apart) * one.covariance + apart * own.covariance +
                                                apart * (1 - apart) * times(gap, gap.transpose())};
    };
    const Peak whole = either(peakOf(Axes::All), level);
    const Peak curved = either(peakOf(Axes::All, true), peakOf(Axes::Level, true));
    for (Index i = 0; i < surface.size(); ++i) {
      constexpr double kLeastDifference = 0.01;  // s; receivers that smooth differ by more
      DelayResult& answer = results[timingOf(i)];
      static_cast<Uncertain&>(answer) = whole.of(i);
      answer.widening = std::max<>(answer.sigma / curved.of(i).sigma, 1.0);
      // An undetermined one is only its prior, which clocks that differ would contradict.
      const double sigma = std::hypot(level.of(i).sigma, vertical.of(i).sigma);
      if (2 * sigma < priorOf(x, i).sigma && std::abs(level.delays[i] - vertical.delays[i]) >
                                                 std::max<>(3 * sigma, kLeastDifference)) {
        answer.vertical = vertical.of(i);
      }
      for (Index j = 0; j < surface.size(); ++j) {
        answer.covariance[timingOf(j)] = whole.covariance(i, j);
      }
    }
    addParts(x, surface.quadratics(apart > 0.5 ? Axes::Level : Axes::All), results);
  }

  /// The likelihood against each delay, with the others at their best for it.
  void profile(const Unknowns& x, const std::vector<Likelihood>& stretches,
               std::vector<DelayResult>& results) const {
    constexpr int kEachSide = 5;
    for (Index i = 0; i < surface.size(); ++i) {
      DelayResult& answer = results[timingOf(i)];
      VectorXd along(surface.size());
      for (Index j = 0; j < surface.size(); ++j) {
        along[j] = answer.covariance[timingOf(j)] / answer.covariance[timingOf(i)];
      }
      const double reach = std::min<>(30 * answer.sigma, 0.6);
      answer.likelihood.resize(2 * kEachSide + 1);
      x.log->inParallel(answer.likelihood.size(), [&](std::size_t job) {
        const double shift = reach * (static_cast<double>(job) / kEachSide - 1);
        const VectorXd delays = surface.delaysOf(x) + shift * along;
        answer.likelihood[job] = {delays[i], -costOf(stretches, surface.withDelays(x, delays))};
      });
    }
  }

 private:
  /// More are less independent, and fewer give a rough scatter.
  static constexpr std::size_t kPartCount = 8;

  struct Peak {
    VectorXd delays;
    MatrixXd covariance;
    [[nodiscard]] Uncertain of(Index i) const { return {delays[i], std::sqrt(covariance(i, i))}; }
  };

  [[nodiscard]] std::size_t timingOf(Index i) const {
    return surface.timings[static_cast<std::size_t>(i)];
  }
  [[nodiscard]] const Timing& priorOf(const Unknowns& x, Index i) const {
    return x.log->timings[timingOf(i)];
  }

  /// Where each of `count` runs with an equal share of the weights ends.
  static Indices equalParts(const std::vector<double>& weights, std::size_t count) {
    double total = 0;
    for (const double weight : weights) {
      total += std::max<>(weight, 0.0);
    }
    Indices ends;
    double sum = 0;
    for (std::size_t i = 0; i < weights.size(); ++i) {
      sum += std::max<>(weights[i], 0.0);
      if (i + 1 == weights.size() ||
          (ends.size() + 1 < count &&
           sum * static_cast<double>(count) >= static_cast<double>(ends.size() + 1) * total)) {
        ends.push_back(i + 1);
      }
    }
    return ends;
  }

  /// The probability that the vertical has a delay of its own, from even odds.
  static double chanceApart(const Uncertain& level, const Uncertain& vertical) {
    constexpr double kUsualDifference = 0.06;  // s, where a receiver smooths its vertical more
    const double gap = square(level.value - vertical.value);
    const double alike = square(level.sigma) + square(vertical.sigma);
    const double apart = alike + square(kUsualDifference);
    return 1 / (1 + std::sqrt(apart / alike) * std::exp((gap / apart - gap / alike) / 2));
  }

  void addParts(const Unknowns& x, const std::vector<Quadratic>& blocks,
                std::vector<DelayResult>& results) const {
    const VectorXd trusted = trust(blocks).cwiseSign();
    std::vector<double> weights(blocks.size());
    std::transform(blocks.begin(), blocks.end(), weights.begin(),
                   [](const Quadratic& block) { return block.curvature.trace(); });
    std::size_t first = 0;
    for (const std::size_t end : equalParts(weights, kPartCount)) {
      const Peak part = peak(x, surface.sum({blocks.data() + first, blocks.data() + end}), trusted);
      for (Index i = 0; i < surface.size(); ++i) {
        results[timingOf(i)].parts.push_back(
            {surface.blocks[first].from, surface.blocks[end - 1].to, part.of(i)});
      }
      first = end;
    }
  }

  /// For each shift, the share of its curvature H that counts as information. If the model holds,
  /// the gradient's variance V is H. Where the parts' scatter shows more, the information is H²/V.
  /// The likelihood's roughness is part of that excess, up to a quarter for each scalar. It also
  /// makes H itself uncertain, by √(12·roughness), and H must exceed two such sigmas.
  [[nodiscard]] VectorXd trust(const std::vector<Quadratic>& blocks) const {
    constexpr double kLargestShare =
        0.8;  // a part that has nearly all has nothing to disagree with
    const Quadratic total = surface.sum(blocks);
    const Modes modes(total.curvature);
    const VectorXd toPeak =
        -times(modes.with(modes.values.cwiseMax(1).cwiseInverse()), total.gradient);
    VectorXd trusted = VectorXd::Zero(surface.size());
    for (Index i = 0; i < surface.size(); ++i) {
      const double curvature = total.curvature(i, i);
      if (curvature <= 0) {
        continue;
      }
      std::vector<double> weights(blocks.size());
      std::transform(blocks.begin(), blocks.end(), weights.begin(),
                     [&](const Quadratic& block) { return block.curvature(i, i); });
      const auto scatter = [&](std::size_t count) {
        double sum = 0;
        std::size_t block = 0;
        for (const std::size_t end : equalParts(weights, count)) {
          double gradient = 0;
          double share = 0;
          for (; block < end; ++block) {
            gradient += blocks[block].gradient[i] + blocks[block].curvature.col(i).dot(toPeak);
            share += weights[block] / curvature;
          }
          sum += gradient * gradient / (1 - std::clamp(share, 0.0, kLargestShare));
        }
        return sum;
      };
      double variance = std::max<>(scatter(kPartCount), curvature);
      const double chance =
          4 * 12 * std::min<>(variance - curvature, surface.scalars / 4) / (curvature * curvature);
      // Chance doubles the scatter in one log of twenty. Beyond that the model does not hold:
      // errors may outlast a part, and the variance is only an estimate, as in Student's t.
      if (variance > 2 * curvature) {
        variance = std::max<>(variance, scatter(3)) * (kPartCount - 1) / (kPartCount - 3);
      }
      trusted[i] = std::max<>(1 - chance, 0.0) * curvature / variance;
    }
    return trusted;
  }

  /// Under the prior, and within the ranges that are binding.
  [[nodiscard]] Peak peak(const Unknowns& x, const Quadratic& cost, const VectorXd& trusted) const {
    const VectorXd roots = trusted.cwiseSqrt();
    const Modes modes(roots.asDiagonal() * cost.curvature * roots.asDiagonal());
    const MatrixXd toZ = surface.fromShift();
    const VectorXd curved = modes.values.cwiseSign().cwiseMax(0);
    MatrixXd information = times(toZ.transpose(), times(modes.with(modes.values.cwiseMax(0)), toZ));
    VectorXd gradient =
        times(toZ.transpose(), times(modes.with(curved), trusted.cwiseProduct(cost.gradient)));
    const VectorXd from = surface.delaysOf(x);
    for (Index i = 0; i < surface.size(); ++i) {
      const double weight = 1 / square(priorOf(x, i).sigma);
      information(i, i) += weight;
      gradient[i] += weight * (from[i] - x.timings[timingOf(i)].clockOffset - priorOf(x, i).guess);
    }
    Peak found{{}, inverseOf(information)};
    found.delays = from - times(found.covariance, gradient);
    for (Index i = 0; i < surface.size(); ++i) {
      if (const Timing& prior = priorOf(x, i); prior.bounded) {
        found.delays[i] = std::clamp(found.delays[i], prior.lowest, prior.highest);
      }
    }
    return found;
  }
};

}  // namespace lagnav::batch::detail
