// The window's linearised least-squares problem. It knows nothing of groups or sensors.
//
//   prior ── link 0 ── link 1 ── … ── newest link
//
// Each link is a segment between two knots, with its IMU constraint and its measurements. Knots are
// eliminated oldest first, so the cost is linear in the window's length. A new measurement's rows
// are passed along the links from its own on, with no new elimination. Marginalising keeps what
// eliminating link 0 leaves. The prior has then seen that link's measurements and no others, and
// the posterior is never fed back.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "lagnav/filter/window/bounded_solve.hpp"
#include "lagnav/filter/window/held_marginal.hpp"
#include "lagnav/filter/window/layout.hpp"
#include "lagnav/filter/window/link.hpp"
#include "lagnav/linear/ring.hpp"
#include "lagnav/linear/square_root.hpp"

namespace lagnav::detail {

template <class Scalar, class Capacity>
class Chain {
 public:
  static constexpr int kMaxKnot = kNavDof + kMaxShared<Capacity>;
  static constexpr int kMaxSegment = kShared + kMaxShared<Capacity>;
  static constexpr int kMaxDelays = std::max<>(Capacity::kDelays, 1);
  using KnotFactor = SquareRoot<Scalar, kMaxKnot>;
  using KnotVector = Vector<Scalar, kMaxKnot>;
  using SegmentVector = Vector<Scalar, kMaxSegment>;
  using DelayHold = Hold<Scalar, kMaxDelays>;
  using Held = HeldMarginal<Scalar, Capacity>;
  using BiasMap = Matrix<Scalar, kNavDof, kBiasDof>;
  template <int Count>
  using SegmentRows = Rows<Scalar, Count, kMaxSegment>;

  using DelayLimits = Array<Interval<Scalar>, kMaxDelays>;

  /// The parameters that move from link to link. `Drifted` has a value for each.
  using DriftSteps = Ring<DriftStep<Scalar>, Capacity::kDrifts>;
  using Drifted = Array<Scalar, Capacity::kDrifts>;

  /// Information on (q, g) + offset of link 0. The chain only reads it, but for marginalising.
  struct LinearPrior {
    KnotFactor factor;
    KnotVector offset = zeros<KnotVector>();
  };

  /// No links.
  void reset(const Layout& layout, const DriftSteps& steps = {}) {
    layout_ = layout;
    steps_ = steps;
    firstSolved_ = 0;
    links_.clear();
    shared_.setZero();
    posterior_.reset(layout.knot());
    touch(0);
  }

  [[nodiscard]] int size() const { return links_.size(); }

  [[nodiscard]] int delays() const { return layout_.delays; }

  /// Call whenever the prior that `solve` is given has changed.
  void notePriorChange() { touch(0); }

  /// Appends a link with no measurements. It needs its motion before the next solve.
  void push() {
    completeSolution();
    if (drifts() > 0 && size() > 0) {
      touch(size() - 1);
    }
    Link& link = links_.push();
    link.conditional.reset(layout_.segment());
    link.outgoing.reset(layout_.knot());
    link.start.setZero();
    link.end.setZero();
    for (int i = 0; i < drifts(); ++i) {
      link.drifted[i] = shared_[steps_[i].unknown - kNavDof];
    }
    clearMeasurements(size() - 1);
  }

  /// The newest link's IMU constraint: y − q − byBias·(g's biases) ~ N(mean, covariance). False,
  /// and no change, if the covariance is not positive definite.
  bool setMotion(int link, const BiasMap& byBias, const Matrix<Scalar, kNavDof>& covariance) {
    return change(link).setMotion(byBias, covariance);
  }

  /// In an older link the mean may change only with the unknowns' zero, so any measurements there
  /// must then be cleared or recentred.
  void setMotionMean(int link, const NavVector<Scalar>& mean) { change(link).setMotionMean(mean); }

  void setHandover(int link, const Handover<Scalar>& handover) {
    touch(link + 1);
    links_[link].handover = handover;
  }

  void clearMeasurements(int link) { change(link).clearMeasurements(layout_.segment()); }

  /// Uses the rows up.
  template <int Count>
  void addMeasurement(int link, SegmentRows<Count>& rows) {
    rows.findLead();
    if (firstStale_ < size()) {
      touch(link);
    } else {
      passAlong(link, rows);
    }
    links_[link].evidence.add(rows);
  }

  /// For measurements that cannot be linearised again when the unknowns' zero moves to `point`.
  void recentreMeasurements(int link, const SegmentVector& point) {
    change(link).recentre(point.data());
  }

  /// The first half of a solve. It is enough for covariances given the delays.
  void eliminate(const LinearPrior& prior) {
    eliminateUpTo(size(), prior);
    held_ = false;
  }

  /// The most likely unknowns, with each delay inside its limits. Only the newest link's are worked
  /// out, since most solves are asked for no more.
  void solve(const LinearPrior& prior, const DelayHold& hold, const DelayLimits& limits,
             Held* held = nullptr);

  /// The same, but the delays keep their last solution and sigmas.
  void solveGivenDelays(const LinearPrior& prior) {
    eliminate(prior);
    posterior_.copyFirstRows(links_.back().outgoing, firstDelay());
    auto z = zeros<SegmentVector>();
    std::copy_n(shared_.data(), kMaxShared<Capacity>, z.data() + kShared);
    solveNewest(z);
  }

  /// Makes `oldestEnd` what the prior and link 0 alone know of (y, g), but for the prior's marginal
  /// of the delays.
  void eliminateOldest(const LinearPrior& prior) {
    touch(1);
    eliminateUpTo(1, prior);
  }
  [[nodiscard]] const KnotFactor& oldestEnd() const { return links_[0].outgoing; }

  /// Makes the prior that of link 1's knot. Link 0 needs its handover.
  void marginaliseOldest(LinearPrior& prior, const DelayHold& hold, Held* held = nullptr);

  /// Takes a function of the prior's unknowns through the first `links`, to what the last of them
  /// knows of its end. Returns the variance that this leaves behind.
  Scalar carry(Scalar* function, int links) const;

  /// Whether the last solve held any unknown but the delays.
  [[nodiscard]] bool held() const { return held_; }

  /// Works out the older links' too.
  void completeSolution() {
    for (SegmentVector z; firstSolved_ > 0; --firstSolved_) {
      z = solution(firstSolved_);
      substituteBack(firstSolved_ - 1, z);
      keep(firstSolved_ - 1, z);
    }
  }

  /// From this link on, `start`, `end` and `drifted` may be asked.
  [[nodiscard]] int firstSolved() const { return firstSolved_; }
  [[nodiscard]] const NavVector<Scalar>& start(int link) const { return links_[link].start; }
  [[nodiscard]] const NavVector<Scalar>& end(int link) const { return links_[link].end; }
  [[nodiscard]] const Drifted& drifted(int link) const { return links_[link].drifted; }

  /// In the newest link.
  [[nodiscard]] const SharedVector<Scalar, Capacity>& shared() const { return shared_; }
  /// Of any link.
  [[nodiscard]] SegmentVector solution(int link) const {
    const int known = std::max<>(link, firstSolved_);
    SegmentVector z;
    std::copy_n(start(known).data(), kNavDof, z.data());
    std::copy_n(end(known).data(), kNavDof, z.data() + kEnd);
    std::copy_n(shared_.data(), kMaxShared<Capacity>, z.data() + kShared);
    for (int i = 0; i < drifts(); ++i) {
      z[kEnd + steps_[i].unknown] = drifted(known)[i];
    }
    for (int i = known - 1; i >= link; --i) {
      substituteBack(i, z);
    }
    return z;
  }

  /// Says that the unknowns' zero has been moved to the solution, but for each link's `drifted`
  /// values. There g is `point`.
  void recentre(const SharedVector<Scalar, Capacity>& point,
                const Array<Drifted, Capacity::kKnots>& drifted) {
    touch(0);
    shared_.setZero();
    for (int i = 0; i < size(); ++i) {
      links_[i].start.setZero();
      links_[i].end.setZero();
      links_[i].drifted = drifted[i];
    }
    for (int i = 0; i < drifts(); ++i) {
      steps_[i].shift = (steps_[i].kept - 1) * point[steps_[i].unknown - kNavDof];
    }
  }

  [[nodiscard]] int drifts() const { return Capacity::kDrifts > 0 ? steps_.size() : 0; }
  [[nodiscard]] const DriftStep<Scalar>& step(int drift) const { return steps_[drift]; }

  /// What the window's own measurements say about a delay, after the hold. In 1/s².
  [[nodiscard]] Scalar information(int delay) const { return information_[delay]; }

  /// The hold's, after the last solve or marginalisation.
  [[nodiscard]] const Tally<Scalar, kMaxDelays>& tally() const { return tally_; }

  /// Of g's entry `i`.
  [[nodiscard]] Scalar sigma(int i) const { return posterior_.sigma(kNavDof + i); }

  /// The same if the later entries were known. It costs nothing.
  [[nodiscard]] Scalar leastSigma(int i) const {
    return 1 / std::abs(posterior_.row(kNavDof + i)[kNavDof + i]);
  }

  /// The cost of the prior, the IMU's constraints and the drift, just after `recentre`.
  [[nodiscard]] Scalar costWithoutMeasurements(const LinearPrior& prior) const;

  enum class Given { Nothing, Delays };

  /// Adds the covariance of some linear functions of a link's unknowns to `sum`. If they leave y
  /// out and are given the delays, the `prior` may be a shorter way.
  template <int Count>
  void addCovariance(int link, const SegmentRows<Count>& rows, Given given,
                     Matrix<Scalar, Count>& sum, const LinearPrior* prior = nullptr) const;

 private:
  using Link = detail::Link<Scalar, kMaxShared<Capacity>, Capacity::kDrifts>;

  /// A link can only be eliminated again after one whose `outgoing` is up to date.
  void touch(int link) {
    completeSolution();
    firstStale_ = std::min<>(firstStale_, std::min<>(link, firstPassed_));
    firstPassed_ = Capacity::kKnots;
  }

  auto& change(int link) { return touch(link), links_[link].evidence; }
  [[nodiscard]] int firstDelay() const { return layout_.knot() - layout_.delays; }

  /// The last is the newest link, or is about to leave, so it is not merged.
  void eliminateUpTo(int links, const LinearPrior& prior) {
    for (; firstStale_ < links; ++firstStale_) {
      if (firstStale_ + 1 < links) {
        links_[firstStale_].evidence.mergeIfMeasured();
      }
      links_[firstStale_].evidence.gather();
      eliminateLink(firstStale_, prior);
    }
  }

  /// Turns the next link's unknowns into this one's. For the newest, `z` starts with its (y, g).
  void substituteBack(int index, SegmentVector& z) const {
    const Link& link = links_[index];
    if (index + 1 < size()) {
      const NavVector<Scalar> end = link.handover.apply(load<kNavDof>(z.data()));
      std::copy_n(end.data(), kNavDof, z.data() + kEnd);
      for (int drift = drifts() - 1; drift >= 0; --drift) {
        link.drift[drift].solve(steps_[drift], z.data() + kEnd, layout_.knot());
      }
    }
    link.conditional.solve(z.data(), 0, kNavDof);
  }

  /// `z` has the delays.
  void solveNewest(SegmentVector& z) {
    posterior_.solve(z.data() + kEnd, 0, firstDelay());

    firstSolved_ = size() - 1;
    substituteBack(firstSolved_, z);
    keep(firstSolved_, z);
    std::copy_n(z.data() + kShared, kMaxShared<Capacity>, shared_.data());
  }

  void keep(int index, const SegmentVector& z) {
    Link& link = links_[index];
    std::copy_n(z.data(), kNavDof, link.start.data());
    std::copy_n(z.data() + kEnd, kNavDof, link.end.data());
    for (int i = 0; i < drifts(); ++i) {
      link.drifted[i] = z[kEnd + steps_[i].unknown];
    }
  }

  /// Takes `outgoing` across the parameters' steps, which the newest link has yet to make.
  void stepParameters(Link& link) {
    for (int i = 0; i < drifts(); ++i) {
      link.drift[i].eliminate(steps_[i], link.outgoing);
    }
  }

  /// Turns rows in a link's (y, g) into rows in the next one's (q, g).
  template <int Count>
  static void handOver(const Link& link, SegmentRows<Count>& rows) {
    for (int i = 0; i < rows.count(); ++i) {
      Scalar* const row = rows.row(i);
      std::copy_n(row + kEnd, kNavDof, row);
      std::fill_n(row + kEnd, kNavDof, Scalar(0));
      link.handover.rewrite(row, rows.size());
    }
  }

  void eliminateLink(int index, const LinearPrior& prior);
  template <int Count>
  void passAlong(int first, const SegmentRows<Count>& measured);
  void writeIncoming(const LinearPrior& prior, int link, int k, Scalar* row, int sharedAt) const;
  void addDelayPrior(KnotFactor& factor, const LinearPrior& prior, const DelayHold& hold);

  Layout layout_;
  DriftSteps steps_;
  Ring<Link, Capacity::kKnots> links_;
  bool held_ = false;
  bool leaving_ = false;  ///< the oldest link is being marginalised, so it has made its steps
  int firstSolved_ = 0;
  int firstStale_ = 0;
  int firstPassed_ = Capacity::kKnots;  ///< from here, only the newest `outgoing` is up to date
  KnotFactor posterior_;                ///< of the newest link's (y, g)
  SharedVector<Scalar, Capacity> shared_ = SharedVector<Scalar, Capacity>::Zero();
  Array<Scalar, kMaxDelays> information_;
  Tally<Scalar, kMaxDelays> tally_;
};

/// Row k of what is known before a link, in that link's unknowns, with g from `sharedAt` on.
template <class Scalar, class Capacity>
void Chain<Scalar, Capacity>::writeIncoming(const LinearPrior& prior, int link, int k, Scalar* row,
                                            int sharedAt) const {
  const int size = layout_.knot();
  const int skipped = sharedAt - kNavDof;
  const Scalar* const from = link == 0 ? prior.factor.row(k) : links_[link - 1].outgoing.row(k);
  const int firstShared = std::max<>(k, kNavDof);
  std::copy(from + firstShared, from + size + 1, row + skipped + firstShared);
  std::copy(from + k, from + firstShared, row + k);
  if (link == 0) {
    row[skipped + size] = prior.factor.misfit(k, prior.offset.data());
  } else if (k < kNavDof) {
    links_[link - 1].handover.rewrite(row, skipped + size);
  }
}

template <class Scalar, class Capacity>
void Chain<Scalar, Capacity>::eliminateLink(int index, const LinearPrior& prior) {
  Link& link = links_[index];

  SegmentRows<kNavDof + kMaxKnot> rows(layout_.segment());
  for (int first = 0; first < kNavDof; first += 3) {
    for (int k = first; k < first + 3; ++k) {
      writeIncoming(prior, index, k, rows.add(first), kShared);
    }
    for (int k = first; k < first + 3; ++k) {
      link.evidence.writePivot(k, link.conditional, rows);
    }
  }
  link.conditional.fold(rows);

  rows.dropLeading(kNavDof);
  for (int k = kNavDof; k < (index == 0 ? firstDelay() : layout_.knot()); ++k) {
    writeIncoming(prior, index, k, rows.add(k), kNavDof);
  }
  link.outgoing.copyRows(link.evidence.factor(), 0, layout_.knot());
  link.outgoing.fold(rows);
  if (index + 1 < size()) {
    stepParameters(link);
  }
}

/// Brings the eliminated links up to date with new rows in the link `first`.
template <class Scalar, class Capacity>
template <int Count>
void Chain<Scalar, Capacity>::passAlong(int first, const SegmentRows<Count>& measured) {
  SegmentRows<Count> rows(measured.size());
  rows.append(measured);
  for (int index = first; index + 1 < size(); ++index) {
    Link& link = links_[index];
    firstPassed_ = std::min<>(firstPassed_, index);
    link.conditional.fold(rows);
    for (int i = 0; i < rows.count(); ++i) {
      for (int drift = 0; drift < drifts(); ++drift) {
        link.drift[drift].pass(steps_[drift], rows.row(i) + kEnd, layout_.knot());
      }
    }
    handOver(link, rows);
    rows.findLead();
  }
  links_.back().conditional.fold(rows);
  rows.dropLeading(kNavDof);
  links_.back().outgoing.fold(rows);
}

/// The factor's last rows hold what measurements say about the delays. Tempers them, then adds the
/// prior's marginal. The other rows, the state given the delays, stay as they are.
template <class Scalar, class Capacity>
void Chain<Scalar, Capacity>::addDelayPrior(KnotFactor& factor, const LinearPrior& prior,
                                            const DelayHold& hold) {
  const int size = layout_.knot();
  const int first = firstDelay();
  Rows<Scalar, kMaxDelays, 2 * kMaxDelays> said(layout_.delays);
  for (int k = first; k < size; ++k) {
    std::copy(factor.row(k) + k, factor.row(k) + size + 1, said.add() + k - first);
    std::copy(prior.factor.row(k) + k, prior.factor.row(k) + size, factor.row(k) + k);
    factor.row(k)[size] = prior.factor.misfit(k, prior.offset.data());
  }
  tally_ = temper(said, layout_.delays, hold);
  Rows<Scalar, kMaxDelays, kMaxKnot> rows(size);
  information_ = {};
  for (int i = 0; i < layout_.delays; ++i) {
    std::copy_n(said.row(i), layout_.delays + 1, rows.add(first) + first);
    for (int delay = 0; delay < layout_.delays; ++delay) {
      information_[delay] += said.row(i)[delay] * said.row(i)[delay];
    }
  }
  factor.fold(rows);
}

template <class Scalar, class Capacity>
void Chain<Scalar, Capacity>::solve(const LinearPrior& prior, const DelayHold& hold,
                                    const DelayLimits& limits, Held* held) {
  eliminate(prior);
  posterior_.copyFirstRows(links_.back().outgoing, layout_.knot());
  addDelayPrior(posterior_, prior, hold);
  held_ = held != nullptr && held->count() > 0;
  if (held_) {
    held->apply(*this, prior, size(), posterior_);
  }

  auto z = zeros<SegmentVector>();
  solveWithin(limits, posterior_, layout_.delays, z.data() + kEnd + firstDelay());
  solveNewest(z);
}

template <class Scalar, class Capacity>
void Chain<Scalar, Capacity>::marginaliseOldest(LinearPrior& prior, const DelayHold& hold,
                                                Held* held) {
  eliminateOldest(prior);
  Link& link = links_[0];
  if (size() == 1) {
    stepParameters(link);
  }
  addDelayPrior(link.outgoing, prior, hold);
  if (held != nullptr && held->count() > 0) {
    leaving_ = true;
    held->apply(*this, prior, 1, link.outgoing);
    leaving_ = false;
  }

  const int size = layout_.knot();
  Rows<Scalar, kNavDof, kMaxKnot> rows(size);
  prior.factor.copyFirstRows(link.outgoing, size);
  for (int k = 0; k < kNavDof; ++k) {
    Scalar* const row = rows.add(k - k % 3);
    std::copy(prior.factor.row(k) + k, prior.factor.row(k) + size + 1, row + k);
    link.handover.rewrite(row, size);
    prior.factor.clearRow(k);
  }
  prior.factor.fold(rows, kNavDof);
  prior.offset = zeros<KnotVector>();
  links_.pop();
  touch(0);
}

template <class Scalar, class Capacity>
Scalar Chain<Scalar, Capacity>::carry(Scalar* function, int links) const {
  const int size = layout_.knot();
  Scalar variance = 0;
  for (int index = 0; index < links; ++index) {
    const Link& link = links_[index];
    if (largestOf(function, kNavDof) > 0) {
      SegmentRows<1> rows(layout_.segment());
      Scalar* const row = rows.add();
      std::copy_n(function, kNavDof, row);
      std::copy(function + kNavDof, function + size + 1, row + kShared);
      link.conditional.eliminate(rows, kNavDof);
      variance += dot(row, row, 0, kNavDof);
      std::copy_n(row + kEnd, size + 1, function);
    }
    for (int i = 0; (leaving_ || index + 1 < links) && i < drifts(); ++i) {
      const Scalar weight = link.drift[i].carry(steps_[i], function, size);
      variance += weight * weight;
    }
    if (index + 1 < links) {
      link.handover.rewrite(function, size);
    }
  }
  return variance;
}

template <class Scalar, class Capacity>
Scalar Chain<Scalar, Capacity>::costWithoutMeasurements(const LinearPrior& prior) const {
  Scalar cost = 0;
  KnotVector offset = prior.offset;
  for (int drift = 0; drift < drifts(); ++drift) {
    const DriftStep<Scalar>& step = steps_[drift];
    offset[step.unknown] += drifted(0)[drift];
    for (int i = 1; i < size(); ++i) {
      const Scalar noise =
          (drifted(i)[drift] - step.kept * drifted(i - 1)[drift] - step.shift) / step.sigma;
      cost += noise * noise;
    }
  }
  for (int k = 0; k < layout_.knot(); ++k) {
    const Scalar misfit = prior.factor.misfit(k, offset.data());
    cost += misfit * misfit;
  }
  for (int i = 0; i < size(); ++i) {
    cost += links_[i].evidence.motionCost();
  }
  return cost;
}

template <class Scalar, class Capacity>
template <int Count>
void Chain<Scalar, Capacity>::addCovariance(int link, const SegmentRows<Count>& rows, Given given,
                                            Matrix<Scalar, Count>& sum,
                                            const LinearPrior* prior) const {
  SegmentRows<Count> functions(rows.size());
  functions.append(rows);
  const bool priorAlone = prior != nullptr && size() == 1 && !links_[0].evidence.measured();
  for (int i = 0; priorAlone && i < functions.count(); ++i) {
    std::copy_n(functions.row(i), kNavDof, functions.row(i) + kEnd);
  }
  for (; !priorAlone && link < size(); ++link) {
    const Link& own = links_[link];
    own.conditional.eliminate(functions, kNavDof);
    functions.addProducts(kNavDof, sum);
    if (link + 1 == size()) {
      break;
    }
    for (int drift = 0; drift < drifts(); ++drift) {
      auto weights = zeros<Vector<Scalar, Count>>();
      for (int i = 0; i < functions.count(); ++i) {
        weights[i] = own.drift[drift].carry(steps_[drift], functions.row(i) + kEnd, layout_.knot());
      }
      addOuterProducts(weights.data(), 1, functions.count(), sum);
    }
    handOver(own, functions);
  }
  const int unknowns = given == Given::Delays ? firstDelay() : layout_.knot();
  const KnotFactor& last = priorAlone                         ? prior->factor
                           : given == Given::Delays && !held_ ? links_.back().outgoing
                                                              : posterior_;
  functions.dropLeading(kNavDof);
  last.eliminate(functions, unknowns);
  functions.addProducts(unknowns, sum);
  for (int j = 1; j < functions.count(); ++j) {
    for (int i = 0; i < j; ++i) {
      sum(i, j) = sum(j, i);
    }
  }
}

}  // namespace lagnav::detail
