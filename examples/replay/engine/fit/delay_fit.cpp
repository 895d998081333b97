#include "replay/engine/fit/delay_fit.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

#include "replay/engine/fit/parallel.hpp"

namespace lagnav::replay::fit {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr std::size_t kParts = 8;  // more are less independent, and fewer give a rough scatter

MatrixXd inverseOf(const MatrixXd& positive) {
  return positive.llt().solve(MatrixXd::Identity(positive.rows(), positive.rows()));
}

/// The centre; ±½ and ±1 on each axis; and (±½, ±½) in each plane.
MatrixXd stencil(Index size) {
  MatrixXd points = MatrixXd::Zero(size, 1 + 2 * size * (size + 1));
  Index next = 1;
  for (Index i = 0; i < size; ++i) {
    for (const double z : {-1.0, -0.5, 0.5, 1.0}) {
      points(i, next++) = z;
    }
  }
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < 4 * i; ++j) {
      points(i, next) = j % 2 == 0 ? 0.5 : -0.5;
      points(j / 4, next++) = j % 4 < 2 ? 0.5 : -0.5;
    }
  }
  return points;
}

/// Turns costs at the points into the least-squares gradient, upper curvature and constant.
MatrixXd quadraticFitter(const MatrixXd& points) {
  const Index size = points.rows();
  MatrixXd terms = MatrixXd::Ones(size + size * (size + 1) / 2 + 1, points.cols());
  terms.topRows(size) = points;
  for (Index i = 0, next = size; i < size; ++i) {
    for (Index j = i; j < size; ++j) {
      terms.row(next++) = points.row(i).cwiseProduct(points.row(j)) / (i == j ? 2 : 1);
    }
  }
  return inverseOf(terms * terms.transpose()) * terms;
}

/// Where each of `count` runs with an equal share of the weights ends.
std::vector<std::size_t> equalParts(const std::vector<double>& weights, std::size_t count) {
  double total = 0;
  for (const double weight : weights) {
    total += std::max(weight, 0.0);
  }
  std::vector<std::size_t> ends;
  double sum = 0;
  for (std::size_t i = 0; i + 1 < weights.size(); ++i) {
    sum += std::max(weights[i], 0.0);
    if (ends.size() + 1 < count &&
        sum * static_cast<double>(count) >= static_cast<double>(ends.size() + 1) * total) {
      ends.push_back(i + 1);
    }
  }
  ends.push_back(weights.size());
  return ends;
}

/// The probability that the vertical has a delay of its own, from even odds.
double chanceApart(const Estimated<double>& level, const Estimated<double>& vertical) {
  constexpr double kUsualDifference = 0.06;  // s, where a receiver smooths its vertical more
  const double square = std::pow(level.value - vertical.value, 2);
  const double alike = level.sigma * level.sigma + vertical.sigma * vertical.sigma;
  const double apart = alike + kUsualDifference * kUsualDifference;
  return 1 / (1 + std::sqrt(apart / alike) * std::exp((square / apart - square / alike) / 2));
}

}  // namespace

DelayFit::Quadratic& DelayFit::Quadratic::operator+=(const Quadratic& other) {
  gradient += other.gradient;
  curvature += other.curvature;
  return *this;
}

// A shift of all the delays together is often far less certain than their differences.
DelayFit::DelayFit(std::vector<std::size_t> owners)
    : owners_(std::move(owners)),
      basis_(0.1 * MatrixXd::Identity(size(), size())),
      points_(stencil(size())),
      costs_(VectorXd::Zero(points_.cols())) {
  basis_.col(0).fill(0.2);
}

VectorXd DelayFit::delaysOf(const Plan& plan) const {
  VectorXd delays(size());
  std::transform(owners_.begin(), owners_.end(), delays.begin(),
                 [&](std::size_t owner) { return plan.sensors[owner].delay; });
  return delays;
}

Plan DelayFit::withDelays(Plan plan, const VectorXd& delays) const {
  for (std::size_t i = 0; i < plan.sensors.size(); ++i) {
    const Index own = std::find(owners_.begin(), owners_.end(), plan.ownerOf(i)) - owners_.begin();
    plan.sensors[i].delay = own < size() ? delays[own] : plan.sensors[i].delay;
  }
  return plan;
}

void DelayFit::scan(Plan& plan, const std::vector<Likelihood>& stretches) const {
  constexpr Index kSteps = 10;
  for (Index i = 0; i < size(); ++i) {
    const std::size_t owner = owners_[static_cast<std::size_t>(i)];
    const DelaySettings& prior = plan.settings.sensors[owner].delay;
    const VectorXd grid = VectorXd::LinSpaced(kSteps, prior.lowest, prior.highest);
    const auto at = [&](Index step) {
      VectorXd delays = delaysOf(plan);
      delays[i] = plan.sensors[owner].clockOffset + grid[step];
      return withDelays(plan, delays);
    };
    VectorXd costs = ((grid.array() - prior.guess) / prior.sigma).square() / 2;
    inParallel(kSteps, [&](std::size_t job) {
      costs[static_cast<Index>(job)] += costOf(stretches, at(static_cast<Index>(job)));
    });
    plan = at(std::min_element(costs.begin(), costs.end()) - costs.begin());
  }
}

void DelayFit::add(const Plan& plan, const Likelihood& stretch, bool withVertical) {
  constexpr double kBlockLength = 2;  // s
  constexpr std::size_t kMostBlocks = 2048;
  const Stretch& data = stretch.track.stretch();
  const auto count = static_cast<Index>(std::ceil(data.duration / kBlockLength));
  MatrixXd costs = MatrixXd::Zero(3 * count, points_.cols());
  inParallel(static_cast<std::size_t>(points_.cols()), [&](std::size_t job) {
    const auto point = static_cast<Index>(job);
    const Plan shifted = withDelays(plan, delaysOf(plan) + basis_ * points_.col(point));
    const auto charge = [&](const ScalarInnovation& innovation, Axes axes) {
      const double time =
          innovation.time - plan.sensors[plan.channels[innovation.channel].sensor].delay;
      const Index block = std::clamp<Index>(static_cast<Index>(time / kBlockLength), 0, count - 1);
      costs(3 * block + static_cast<Index>(axes), point) += innovation.cost();
    };
    if (withVertical && plan.settings.sensors[owners_.front()].use.front() <= Quantity::Velocity) {
      stretch.evaluate(
          plan, [&](const auto& one) { charge(one, Axes::Vertical); }, &shifted);
    }
    stretch.evaluate(shifted, [&](const ScalarInnovation& innovation) {
      const Channel& channel = plan.channels[innovation.channel];
      charge(innovation, Axes::All);
      if (innovation.axis < 2 || channel.quantity > Quantity::Velocity) {
        charge(innovation, Axes::Level);
      }
      if (point == 0 && std::count(owners_.begin(), owners_.end(), plan.ownerOf(channel.sensor))) {
        ++scalars_;
      }
    });
  });
  if (!costs.allFinite()) {
    return;
  }
  for (Index i = 0; i < count; ++i) {
    costs_ += costs.row(3 * i);
  }
  const MatrixXd terms = quadraticFitter(points_) * costs.transpose();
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
    const Stamp from = data.start + fromSeconds(kBlockLength * static_cast<double>(i));
    blocks_.push_back({from,
                       from + fromSeconds(kBlockLength),
                       {quadratic(3 * i), quadratic(3 * i + 1), quadratic(3 * i + 2)}});
  }
  std::sort(blocks_.begin(), blocks_.end(),
            [](const Block& a, const Block& b) { return a.from < b.from; });
  while (blocks_.size() > kMostBlocks) {
    const auto first = std::min_element(
        blocks_.begin(), blocks_.end() - 1,
        [](const Block& a, const Block& b) { return a.to - a.from < b.to - b.from; });
    first->to = (first + 1)->to;
    for (std::size_t i = 0; i < first->costs.size(); ++i) {
      first->costs.at(i) += (first + 1)->costs.at(i);
    }
    blocks_.erase(first + 1);
  }
}

std::vector<DelayFit::Quadratic> DelayFit::quadratics(Axes axes) const {
  std::vector<Quadratic> all;
  all.reserve(blocks_.size());
  for (const Block& block : blocks_) {
    all.push_back(block.costs.at(static_cast<std::size_t>(axes)));
  }
  return all;
}

DelayFit::Quadratic DelayFit::sum(const std::vector<Quadratic>& blocks) const {
  Quadratic total{VectorXd::Zero(size()), MatrixXd::Zero(size(), size())};
  for (const Quadratic& block : blocks) {
    total += block;
  }
  return total;
}

/// For each shift, the share of its curvature H that counts as information. If the model holds, the
/// gradient's variance V is H. Where the parts' scatter shows more, the information is H²/V. The
/// likelihood's roughness is part of that excess, up to a quarter for each scalar. It also makes H
/// itself uncertain, by √(12·roughness), and H must exceed two such sigmas.
VectorXd DelayFit::trust(const std::vector<Quadratic>& blocks) const {
  constexpr double kLargestShare = 0.8;  // a part that has nearly all has nothing to disagree with
  const Quadratic total = sum(blocks);
  const Eigen::SelfAdjointEigenSolver<MatrixXd> modes(total.curvature);
  const VectorXd toPeak =
      -modes.eigenvectors() * (modes.eigenvectors().transpose() * total.gradient)
                                  .cwiseQuotient(modes.eigenvalues().cwiseMax(1));
  VectorXd trusted = VectorXd::Zero(size());
  for (Index i = 0; i < size(); ++i) {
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
          gradient += blocks[block].gradient[i] + blocks[block].curvature.row(i).dot(toPeak);
          share += weights[block] / curvature;
        }
        sum += gradient * gradient / (1 - std::clamp(share, 0.0, kLargestShare));
      }
      return sum;
    };
    double variance = std::max(scatter(kParts), curvature);
    const double chance =
        4 * 12 * std::min(variance - curvature, scalars_ / 4) / (curvature * curvature);
    // Chance doubles the scatter in one log of twenty. Beyond that the model does not hold: errors
    // may outlast a part, and the variance is only an estimate, as in Student's t.
    if (variance > 2 * curvature) {
      variance = std::max(variance, scatter(3)) * (kParts - 1) / (kParts - 3);
    }
    trusted[i] = std::max(1 - chance, 0.0) * curvature / variance;
  }
  return trusted;
}

/// Under the prior, and within the ranges that the user gave.
DelayFit::Peak DelayFit::peak(const Plan& plan, const Quadratic& cost, VectorXd trusted) const {
  trusted = trusted.cwiseSqrt();
  const Eigen::SelfAdjointEigenSolver<MatrixXd> modes(trusted.asDiagonal() * cost.curvature *
                                                      trusted.asDiagonal());
  const MatrixXd curved =
      modes.eigenvectors() * (modes.eigenvalues().array() > 0).cast<double>().matrix().asDiagonal();
  const MatrixXd fromShift = inverseOf(basis_.transpose() * basis_) * basis_.transpose();
  const MatrixXd toModes = curved.transpose() * fromShift;
  MatrixXd information = toModes.transpose() * modes.eigenvalues().asDiagonal() * toModes;
  VectorXd gradient =
      toModes.transpose() * (curved.transpose() * trusted.cwiseAbs2().cwiseProduct(cost.gradient));
  const VectorXd from = delaysOf(plan);
  const auto priorOf = [&](Index i) -> const DelaySettings& {
    return plan.settings.sensors[owners_[static_cast<std::size_t>(i)]].delay;
  };
  for (Index i = 0; i < size(); ++i) {
    const double offset = plan.sensors[owners_[static_cast<std::size_t>(i)]].clockOffset;
    const double weight = 1 / (priorOf(i).sigma * priorOf(i).sigma);
    information(i, i) += weight;
    gradient[i] += weight * (from[i] - offset - priorOf(i).guess);
  }
  Peak found{{}, inverseOf(information)};
  found.delays = from - found.covariance * gradient;
  for (Index i = 0; i < size(); ++i) {
    if (priorOf(i).rangeGiven) {
      found.delays[i] = std::clamp(found.delays[i], priorOf(i).lowest, priorOf(i).highest);
    }
  }
  return found;
}

/// Each shift follows a principal axis of the curvature, as far as adds half to the mean χ².
void DelayFit::adapt(const Quadratic& cost, double margin) {
  // For motion at ω rad/s, the cost rises 4·cos²(ω·h/4) times as much at ±h as at ±h/2.
  constexpr double kTooWide = 3.0;  // ω·h = 2.1
  constexpr double kNarrow = 3.6;   // ω·h = 1.3
  const double roughness = std::sqrt(scalars_);
  double worst = 4;
  for (Index i = 0; i < size(); ++i) {
    const double outer = costs_[1 + 4 * i] + costs_[4 + 4 * i] - 2 * costs_[0];
    const double inner = costs_[2 + 4 * i] + costs_[3 + 4 * i] - 2 * costs_[0];
    // A short shift says nothing of the reach, and must not narrow the others.
    const bool isLong = basis_.col(i).lpNorm<Eigen::Infinity>() > 0.7 * reach_;
    if (isLong && inner > 2 * roughness) {
      worst = std::min(worst, outer / inner);
    }
  }
  reach_ = worst < kTooWide ? 0.7 * reach_ : worst > kNarrow ? 1.4 * reach_ : reach_;
  reach_ = std::min(reach_, 0.8 * margin);

  const MatrixXd fromShift = inverseOf(basis_.transpose() * basis_) * basis_.transpose();
  const Eigen::SelfAdjointEigenSolver<MatrixXd> modes(fromShift.transpose() * cost.curvature *
                                                      fromShift);
  for (Index i = 0; i < size(); ++i) {
    const VectorXd axis = modes.eigenvectors().col(i);
    const double wanted = std::sqrt((scalars_ / 2 + 1) / std::max(modes.eigenvalues()[i], 1e-9));
    basis_.col(i) = axis * std::min(wanted, reach_ / axis.lpNorm<Eigen::Infinity>());
  }
}

bool DelayFit::step(Plan& plan, const std::vector<Likelihood>& stretches) {
  constexpr double kLongestMove = 0.3;  // s
  for (const Likelihood& stretch : stretches) {
    add(plan, stretch, false);
  }
  const std::vector<Quadratic> blocks = quadratics(Axes::All);
  const Peak found =
      peak(plan, sum(blocks), sum(blocks).curvature.diagonal().cwiseSign().cwiseMax(0));
  const Eigen::ArrayXd move = found.delays - delaysOf(plan);
  plan = withDelays(plan, delaysOf(plan) + move.max(-kLongestMove).min(kLongestMove).matrix());
  adapt(sum(blocks), stretches.front().margin());
  blocks_.clear();
  costs_.setZero();
  scalars_ = 0;
  return (move.square() < found.covariance.diagonal().array()).all();
}

// The answer weighs two models by their probability: one delay for all three axes, or the
// horizontal's alone.
void DelayFit::conclude(const Plan& plan, Stamp start, RunResult& result) const {
  const auto peakOf = [&](Axes axes) {
    const std::vector<Quadratic> blocks = quadratics(axes);
    return peak(plan, sum(blocks), trust(blocks));
  };
  const auto estimate = [](const Peak& found, Index i) {
    return Estimated<double>{found.delays[i], std::sqrt(found.covariance(i, i))};
  };
  const Peak level = peakOf(Axes::Level);
  const Peak vertical = peakOf(Axes::Vertical);
  const auto differs = [&](Index i) {
    constexpr double kLeastDifference = 0.01;  // s; receivers that smooth differ by more
    const double sigma = std::sqrt(level.covariance(i, i) + vertical.covariance(i, i));
    // An undetermined one is only its prior, which clocks that differ would contradict.
    const double prior = plan.settings.sensors[owners_[static_cast<std::size_t>(i)]].delay.sigma;
    return 2 * sigma < prior &&
           std::abs(level.delays[i] - vertical.delays[i]) > std::max(3 * sigma, kLeastDifference);
  };
  double apart = 0;
  for (Index i = 0; i < size(); ++i) {
    const double prior = plan.settings.sensors[owners_[static_cast<std::size_t>(i)]].delay.sigma;
    if (2 * std::max(estimate(level, i).sigma, estimate(vertical, i).sigma) < prior) {
      apart = std::max(apart, chanceApart(estimate(level, i), estimate(vertical, i)));
    }
  }
  const auto either = [&](const Peak& one, const Peak& own) {
    const VectorXd gap = own.delays - one.delays;
    return Peak{one.delays + apart * gap, (1 - apart) * one.covariance + apart * own.covariance +
                                              apart * (1 - apart) * gap * gap.transpose()};
  };
  const auto curvedOf = [&](Axes axes) {
    const std::vector<Quadratic> blocks = quadratics(axes);
    return peak(plan, sum(blocks), trust(blocks).cwiseSign());
  };
  const Peak whole = either(peakOf(Axes::All), level);
  const Peak curved = either(curvedOf(Axes::All), curvedOf(Axes::Level));
  const std::vector<Quadratic> blocks = quadratics(apart > 0.5 ? Axes::Level : Axes::All);
  const VectorXd trusted = trust(blocks);

  std::vector<double> weights(blocks.size());
  std::transform(blocks.begin(), blocks.end(), weights.begin(),
                 [](const Quadratic& block) { return block.curvature.trace(); });
  const auto indexOf = [&](std::size_t sensor) {
    return std::find(owners_.begin(), owners_.end(), plan.ownerOf(sensor)) - owners_.begin();
  };
  for (std::size_t sensor = 0; sensor < plan.sensors.size(); ++sensor) {
    const Index i = indexOf(sensor);
    if (i == size()) {
      continue;
    }
    SensorResult& answer = result.sensors[sensor];
    answer.delay = estimate(whole, i);
    answer.widening = std::max(answer.delay.sigma / estimate(curved, i).sigma, 1.0);
    answer.verticalDelay = differs(i) ? std::optional(estimate(vertical, i)) : std::nullopt;
    for (std::size_t other = 0; other < plan.sensors.size(); ++other) {
      answer.covariance[other] = indexOf(other) < size() ? whole.covariance(i, indexOf(other)) : 0;
    }
    std::size_t first = 0;
    for (const std::size_t end :
         blocks.empty() ? std::vector<std::size_t>() : equalParts(weights, kParts)) {
      const Quadratic part = sum({blocks.data() + first, blocks.data() + end});
      answer.parts.push_back({toSeconds(blocks_[first].from - start),
                              toSeconds(blocks_[end - 1].to - start),
                              estimate(peak(plan, part, trusted.cwiseSign()), i)});
      first = end;
    }
  }
}

double DelayFit::livelyTime() const {
  double roots = 0;
  double total = 1e-9;
  for (const Block& block : blocks_) {
    const double information = std::max(block.costs.front().curvature(0, 0), 0.0);
    roots += std::sqrt(information * toSeconds(block.to - block.from));
    total += information;
  }
  return roots * roots / total;
}

void DelayFit::profile(const Plan& plan, const std::vector<Likelihood>& stretches,
                       RunResult& result) const {
  constexpr int kEachSide = 5;
  for (Index i = 0; i < size(); ++i) {
    const std::size_t owner = owners_[static_cast<std::size_t>(i)];
    const SensorResult& answer = result.sensors[owner];
    VectorXd along(size());
    std::transform(owners_.begin(), owners_.end(), along.begin(), [&](std::size_t other) {
      return answer.covariance[other] / answer.covariance[owner];
    });
    const double reach = std::min(30 * answer.delay.sigma, 0.6);
    std::vector<LikelihoodPoint> curve(2 * kEachSide + 1);
    inParallel(curve.size(), [&](std::size_t job) {
      const double shift = reach * (static_cast<double>(job) / kEachSide - 1);
      const VectorXd delays = delaysOf(plan) + shift * along;
      curve[job] = {delays[i], -costOf(stretches, withDelays(plan, delays))};
    });
    for (std::size_t sensor = 0; sensor < plan.sensors.size(); ++sensor) {
      if (plan.ownerOf(sensor) == owner) {
        result.sensors[sensor].likelihood = curve;
      }
    }
  }
}

}  // namespace lagnav::replay::fit
