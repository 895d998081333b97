// The chain against a batch solve of its whole history.
#include "lagnav/filter/window/chain.hpp"
#include <cstddef>
#include <vector>

#include "filter/window/dense.hpp"

namespace lagnav::detail::test {
namespace {

/// Gives a chain a random linear problem, and keeps the same problem whole as normal equations.
/// Their unknowns are each link's q, the last y, and g's first value and every step of its walk.
template <class Scalar>
class History {
 public:
  using Links = Chain<Scalar, Capacity>;
  static constexpr int kMostLinks = 9;

  explicit History(const Layout& layout, const typename Links::DriftSteps& steps = {})
      : layout_(layout),
        steps_(steps),
        unknowns_(kNavDof * (kMostLinks + 1) + layout.shared() * (kMostLinks + 1)),
        priorRows_(noise(random_, layout.knot(), layout.knot() + 1, 0.2)),
        priorOffset_(noise(random_, layout.knot(), 1)) {
    priorRows_.diagonal().array() += 2;
    chain.reset(layout, steps);
    prior.factor.reset(layout.knot());
    for (int k = 0; k < layout.knot(); ++k) {
      priorRows_.row(k).head(k).setZero();
      for (int j = k; j <= layout.knot(); ++j) {
        prior.factor.row(k)[j] = static_cast<Scalar>(priorRows_(k, j));
      }
    }
    typename Links::KnotVector offset = Links::KnotVector::Zero();
    offset.head(layout.knot()) = priorOffset_.cast<Scalar>();
    prior.offset = offset;
    chain.notePriorChange();
    for (int i = 0; i < Capacity::kDelays; ++i) {
      limits[i] = {-100, 100};
    }
  }

  /// The IMU's rows are about a hundred times heavier than the others, as in flight.
  void addLink() {
    if (!links_.empty()) {
      const Vector<double, kGroupDof> xi = noise(random_, kGroupDof, 1, 0.3);
      links_.back().handover = noise(random_, kNavDof, 1);
      Handover<Scalar> handover(SGal3<Scalar>::exp(xi.cast<Scalar>()).navAdjoint(),
                                links_.back().handover.template cast<Scalar>());
      handover.turn(so3::exp(random_.normal3(0.1).cast<Scalar>()), {1, 0, -2});
      links_.back().transport = handover.matrix().template cast<double>();
      chain.setHandover(chain.size() - 1, handover);
    }
    const Dense covariance = gram(noise(random_, 30, kNavDof)) / 0x1p18;
    const Dense byBias = noise(random_, kNavDof, kBiasDof, 0.3);
    const Dense mean = noise(random_, kNavDof, 1, 0.1);
    chain.push();
    REQUIRE(chain.setMotion(chain.size() - 1, byBias.cast<Scalar>(), covariance.cast<Scalar>()));
    chain.setMotionMean(chain.size() - 1, mean.cast<Scalar>());

    Dense motion = Dense::Zero(kNavDof, layout_.segment() + 1);
    motion.leftCols(kNavDof).diagonal().setConstant(-1);
    motion.middleCols(kEnd, kNavDof).setIdentity();
    motion.middleCols(kShared, kBiasDof) = -byBias;
    motion.rightCols(1) = mean;
    links_.push_back({product(motion.transpose(), product(inverse(covariance), motion))});
  }

  void measure(int link, int count) {
    const Dense values = noise(random_, count, layout_.segment() + 1);
    typename Links::template SegmentRows<kNavDof> rows(layout_.segment());
    fill(rows, values);
    chain.addMeasurement(link, rows);
    (links_.begin() + retired_ + link)->normal += gram(values);
  }

  /// g then takes a step of `walk` sigmas.
  void marginalise(double walk) {
    chain.marginaliseOldest(prior, {});
    for (int i = 0; walk > 0 && i < layout_.shared(); ++i) {
      prior.factor.diffuse(kNavDof + i, static_cast<Scalar>(walk));
    }
    links_[static_cast<std::size_t>(retired_++)].walk = walk;
  }

  /// Of each live link's (q, y, g), given everything that ever happened.
  [[nodiscard]] std::vector<Gaussian> batch() const {
    Dense normal = Dense::Zero(unknowns_ + 1, unknowns_ + 1);
    const auto links = static_cast<int>(links_.size());
    normal.diagonal().segment(kNavDof * (links + 1), kNavDof * (kMostLinks - links)).setOnes();
    normal.diagonal().segment(sharedAt(1), kMostLinks * layout_.shared()).setOnes();

    Dense first = Dense::Zero(layout_.knot(), unknowns_ + 1);
    first.leftCols(kNavDof) = priorRows_.leftCols(kNavDof);
    first.middleCols(sharedAt(0), layout_.shared()) =
        priorRows_.middleCols(kNavDof, layout_.shared());
    first.rightCols(1) =
        priorRows_.rightCols(1) - product(priorRows_.leftCols(layout_.knot()), priorOffset_);
    normal += gram(first);
    for (int i = 0; i < links; ++i) {
      const Dense map = toLink(i);
      normal += product(map.transpose(), product(links_[static_cast<std::size_t>(i)].normal, map));
    }

    const Gaussian all = Gaussian::from(normal);
    std::vector<Gaussian> live;
    for (int i = retired_; i < links; ++i) {
      const Dense map = toLink(i).topRows(layout_.segment());
      live.push_back(all.through(map.leftCols(unknowns_)));
      live.back().mean -= map.rightCols(1);
    }
    return live;
  }

  [[nodiscard]] Gaussian believed(int link, typename Links::Given given) const {
    const int size = layout_.segment();
    typename Links::template SegmentRows<Links::kMaxSegment> rows(size);
    fill(rows, Dense::Identity(size, size));
    Matrix<Scalar, Links::kMaxSegment> sum = Matrix<Scalar, Links::kMaxSegment>::Zero();
    chain.addCovariance(link, rows, given, sum);
    return {chain.solution(link).head(size).template cast<double>(),
            sum.topLeftCorner(size, size).template cast<double>()};
  }

  Links chain;
  typename Links::LinearPrior prior;
  typename Links::DelayLimits limits;

 private:
  struct Link {
    Dense normal;
    Dense transport = Dense::Identity(kNavDof, kNavDof);
    Dense handover = Dense::Zero(kNavDof, 1);
    double walk = 0;
  };

  [[nodiscard]] int sharedAt(int step) const {
    return kNavDof * (kMostLinks + 1) + step * layout_.shared();
  }

  /// From (all unknowns, −1) to one link's (q, y, g, −1).
  [[nodiscard]] Dense toLink(int index) const {
    const Link& link = links_[static_cast<std::size_t>(index)];
    Dense map = Dense::Zero(layout_.segment() + 1, unknowns_ + 1);
    map.block(0, kNavDof * index, kNavDof, kNavDof).setIdentity();
    map.block(kEnd, kNavDof * (index + 1), kNavDof, kNavDof) = link.transport;
    map.block(kEnd, unknowns_, kNavDof, 1) = -link.handover;
    for (int step = 0; step <= index; ++step) {
      map.block(kShared, sharedAt(step), layout_.shared(), layout_.shared())
          .diagonal()
          .setConstant(step == 0 ? 1 : links_[static_cast<std::size_t>(step - 1)].walk);
    }
    for (int i = 0; i < steps_.size(); ++i) {
      const DriftStep<Scalar>& drift = steps_[i];
      auto row = map.row(kEnd + drift.unknown);
      row.setZero();
      row[sharedAt(0) + drift.unknown - kNavDof] = 1;
      for (int step = 1; step <= index; ++step) {
        row *= drift.kept;
        row[sharedAt(step) + drift.unknown - kNavDof] = drift.sigma;
        row[unknowns_] -= drift.shift;
      }
    }
    map(layout_.segment(), unknowns_) = 1;
    return map;
  }

  sim::Random random_{2};
  Layout layout_;
  typename Links::DriftSteps steps_;
  int unknowns_;
  Dense priorRows_;
  DenseVector priorOffset_;
  std::vector<Link> links_;
  int retired_ = 0;
};

TEMPLATE_TEST_CASE("A sliding chain equals a batch solve over its whole history", "", double,
                   float) {
  using Given = typename Chain<TestType, Capacity>::Given;
  struct Setting {
    Layout layout;
    int window;
    double walk;
    bool drifts = false;
  };
  for (const Setting& setting :
       {Setting{{2, 1}, 3, 0, true}, Setting{{2, 2}, 1, 0, true}, Setting{{0, 0}, 2, 0},
        Setting{{0, 1}, 3, 0}, Setting{{2, 3}, 3, 0.125}, Setting{{1, 2}, 1, 0.125}}) {
    const Layout& layout = setting.layout;
    typename Chain<TestType, Capacity>::DriftSteps steps;
    if (setting.drifts) {
      steps.push() = {kStateDof, 1, 0.25, 0};
      steps.push() = {kStateDof + 1, 0.75, 0.5, -0.125};
    }
    History<TestType> history(layout, steps);
    for (int step = 0; step < History<TestType>::kMostLinks; ++step) {
      CAPTURE(layout.delays, step);
      history.addLink();
      if (history.chain.size() > setting.window) {
        history.marginalise(setting.walk);
      }
      // Late measurements land in links that an earlier solve has eliminated. Some links get none.
      const int newest = history.chain.size() - 1;
      history.chain.solve(history.prior, {}, history.limits);
      if (step % 4 != 2) {
        history.measure(newest, 1 + step % 3);
        history.measure(step % (newest + 1), 1 + 4 * (step % 3));
      }
      history.chain.solve(history.prior, {}, history.limits);
      if (step % 4 != 0) {
        continue;
      }

      int link = 0;
      for (const Gaussian& expected : history.batch()) {
        CHECK(expected.errorOf(history.believed(link, Given::Nothing)) < kTolerance<TestType>);
        Dense explained = Dense::Zero(layout.segment(), layout.segment());
        if (layout.delays > 0) {
          const Dense byDelays = expected.covariance.rightCols(layout.delays);
          explained = product(product(byDelays, inverse(byDelays.bottomRows(layout.delays))),
                              byDelays.transpose());
        }
        const Gaussian given = history.believed(link++, Given::Delays);
        CHECK(expected.errorOf({given.mean, given.covariance + explained}) < kTolerance<TestType>);
        const int last = layout.segment() - 1;
        CHECK(history.chain.sigma(layout.shared() - 1) ==
              Approx(std::sqrt(expected.covariance(last, last))).epsilon(kTolerance<TestType>));
      }
    }
  }
}

TEST_CASE("Holding everything keeps the delays' prior, and the state given the delays") {
  using Links = Chain<double, Capacity>;
  const Layout layout{1, 2};
  History<double> history(layout);
  const Gaussian prior = Gaussian::from(gram(entries(history.prior.factor)));
  const DenseVector priorDelays =
      prior.mean.tail(2) - history.prior.offset.segment(layout.knot() - 2, 2);
  for (int link = 0; link < 3; ++link) {
    history.addLink();
    history.measure(link, kNavDof);
  }
  const Gaussian free = history.batch().back();
  Links::DelayHold hold;
  hold.active = true;
  hold.tally.fake.setConstant(1e9);
  history.chain.marginaliseOldest(history.prior, hold);
  history.chain.solve(history.prior, hold, history.limits);

  const Dense byDelays = free.covariance.rightCols(2);
  const Dense gain = product(byDelays, inverse(byDelays.bottomRows(2)));
  const Gaussian change =
      Gaussian{priorDelays - free.mean.tail(2),
               prior.covariance.bottomRightCorner(2, 2) - byDelays.bottomRows(2)}
          .through(gain);
  const Gaussian expected{free.mean + change.mean, free.covariance + change.covariance};
  CHECK(expected.errorOf(history.believed(1, Links::Given::Nothing)) < kTolerance<double>);
  CHECK(history.chain.information(0) == 0);
}

TEST_CASE("Moving the unknowns' zero moves the solution with it, in closed and open links") {
  using Links = Chain<double, Capacity>;
  const Layout layout{0, 0};
  sim::Random random(4);
  const Links::BiasMap byBias = noise(random, kNavDof, kBiasDof);
  Links chain;
  Links::LinearPrior prior;
  chain.reset(layout);
  prior.factor.reset(layout.knot());
  for (int k = 0; k < layout.knot(); ++k) {
    prior.factor.row(k)[k] = 1;
  }
  for (int link = 0; link < 2; ++link) {
    chain.push();
    REQUIRE(chain.setMotion(link, byBias, Matrix<double, kNavDof>::Identity()));
    chain.setMotionMean(link, NavVector<double>::Zero());
    Links::SegmentRows<kNavDof> rows(layout.segment());
    fill(rows, noise(random, kNavDof, layout.segment() + 1));
    chain.addMeasurement(link, rows);
  }
  chain.solve(prior, {}, {});
  chain.completeSolution();
  REQUIRE(chain.solution(0).norm() > 0.1);

  Links::KnotVector offset = Links::KnotVector::Zero();
  offset.head<kNavDof>() = chain.start(0);
  offset.segment<kBiasDof>(kNavDof) = chain.shared().head<kBiasDof>();
  prior.offset = offset;
  chain.notePriorChange();
  for (int link = 0; link < 2; ++link) {
    chain.setMotionMean(link, product(byBias, chain.shared().head<kBiasDof>()) + chain.start(link) -
                                  chain.end(link));
    chain.recentreMeasurements(link, chain.solution(link));
  }
  chain.solve(prior, {}, {});
  CHECK(chain.solution(0).norm() < 1e-12);
  CHECK(chain.solution(1).norm() < 1e-12);
}

TEST_CASE("Of two delays beyond their limits, one is pinned if that brings the other back") {
  using Links = Chain<double, Capacity>;
  const Layout layout{0, 2};
  Links chain;
  Links::LinearPrior prior;
  chain.reset(layout);
  prior.factor.reset(layout.knot());
  for (int k = 0; k < layout.knot(); ++k) {
    prior.factor.row(k)[k] = 1;
  }
  // τ₁ = 0.6 ± 1 s, and τ₀ = τ₁ − 0.09 s to a millisecond.
  const int first = layout.knot() - 2;
  put(Vector3<double>(1e3, -1e3, -90), prior.factor.row(first) + first);
  prior.factor.row(first + 1)[layout.knot()] = 0.6;
  chain.push();
  REQUIRE(chain.setMotion(0, Links::BiasMap::Zero(), Matrix<double, kNavDof>::Identity()));
  chain.setMotionMean(0, NavVector<double>::Zero());
  Links::DelayLimits limits;
  limits[0] = limits[1] = {0, 0.5};
  chain.solve(prior, {}, limits);
  CHECK(chain.shared()[layout.delay(0)] == Approx(0.41).margin(1e-6));
  CHECK(chain.shared()[layout.delay(1)] == Approx(0.5).margin(1e-6));
}

}  // namespace
}  // namespace lagnav::detail::test
