// The window filter's parts, each against dense algebra or finite differences.
#include <Eigen/Cholesky>
#include <cmath>
#include <cstddef>
#include <type_traits>
#include <utility>
#include <vector>

#include "lagnav/filter/chain.hpp"
#include "lagnav/filter/smoother.hpp"
#include "lagnav/filter/window.hpp"
#include "lagnav/sim/random.hpp"
#include "support/catch.hpp"

namespace lagnav::detail {
namespace {

using Dense = Eigen::MatrixXd;
using DenseVector = Eigen::VectorXd;

template <class Scalar>
constexpr double kTolerance = std::is_same_v<Scalar, float> ? 2e-3 : 1e-8;

struct Capacity {
  static constexpr int kKnots = 4;
  static constexpr int kDelays = 3;
  static constexpr int kParameters = 2;
  static constexpr int kImuPoints = 32;
};

/// Gaussian entries that float holds exactly, so both scalars are given the same problem.
Dense noise(sim::Random& random, int rows, int columns, double sigma = 1) {
  Dense matrix(rows, columns);
  for (int i = 0; i < matrix.size(); ++i) {
    matrix(i) = std::round(1024 * random.normal(sigma)) / 1024;
  }
  return matrix;
}

Dense product(const Dense& a, const Dense& b) {
  return a.lazyProduct(b);
}
Dense gram(const Dense& rows) {
  return product(rows.transpose(), rows);
}
Dense inverse(const Dense& m) {
  return m.llt().solve(Dense::Identity(m.rows(), m.rows()));
}
double distance(const Dense& a, const Dense& b) {
  return (a - b).cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
}

struct Gaussian {
  DenseVector mean;
  Dense covariance;

  /// From the normal equations [A b]ᵀ[A b].
  static Gaussian from(const Dense& normal) {
    const Eigen::Index size = normal.rows() - 1;
    const Dense spread = inverse(normal.topLeftCorner(size, size));
    return {product(spread, normal.topRightCorner(size, 1)), spread};
  }

  [[nodiscard]] Gaussian through(const Dense& map) const {
    return {product(map, mean), product(product(map, covariance), map.transpose())};
  }

  /// The largest error of a mean or a covariance, in this one's sigmas.
  [[nodiscard]] double errorOf(const Gaussian& other) const {
    const Dense scale = covariance.diagonal().cwiseSqrt().cwiseInverse().asDiagonal();
    const Gaussian own = through(scale);
    const Gaussian scaled = other.through(scale);
    const Eigen::Vector2d errors(distance(own.mean, scaled.mean),
                                 distance(own.covariance, scaled.covariance));
    return errors.maxCoeff<Eigen::PropagateNaN>();
  }
};

template <class Scalar, int Count, int Size>
void fill(Rows<Scalar, Count, Size>& rows, const Dense& values) {
  for (int i = 0; i < values.rows(); ++i) {
    Scalar* const row = rows.add();
    for (int j = 0; j < values.cols(); ++j) {
      row[j] = static_cast<Scalar>(values(i, j));
    }
  }
}

/// [R d].
template <class Factor>
Dense entries(const Factor& factor) {
  Dense result = Dense::Zero(factor.size(), factor.size() + 1);
  for (int k = 0; k < factor.size(); ++k) {
    for (int j = k; j <= factor.size(); ++j) {
      result(k, j) = factor.row(k)[j];
    }
  }
  return result;
}

TEMPLATE_TEST_CASE("A square root folds, substitutes and diffuses as dense algebra does", "",
                   double, float) {
  constexpr int kMaxSize = Chain<TestType, Capacity>::kMaxKnot;
  sim::Random random(1);
  for (int size = 3; size <= kMaxSize; ++size) {
    CAPTURE(size);
    SquareRoot<TestType, kMaxSize> factor;
    factor.reset(size);
    Dense normal = Dense::Zero(size + 1, size + 1);
    for (const int count : {1, 2, 9, 9, 9, 9}) {
      const Dense values = noise(random, count, size + 1);
      Rows<TestType, kNavDof, kMaxSize> rows(size);
      fill(rows, values);
      factor.fold(rows);
      normal += gram(values);
      CHECK(distance(gram(entries(factor)).topRows(size), normal.topRows(size)) <
            kTolerance<TestType>);
    }
    Gaussian expected = Gaussian::from(normal);

    const Vector3<double> direction = noise(random, 3, 1);
    const int first = (size - 3) / 2;
    factor.template diffuse<3>(first, direction.cast<TestType>());
    factor.diffuse(size - 1, TestType(0.5));
    expected.covariance.block(first, first, 3, 3) += gram(direction.transpose());
    expected.covariance(size - 1, size - 1) += 0.25;

    Vector<TestType, kMaxSize> solution;
    factor.solve(solution.data(), 0, size);
    Dense weights(size, size);
    for (int i = 0; i < size; ++i) {
      using Row = Vector<TestType, kMaxSize>;
      Row row = Row::Unit(i);
      factor.substitute(row.data(), 0, size);
      weights.col(i) = row.head(size).template cast<double>();
    }
    CHECK(expected.errorOf({solution.head(size).template cast<double>(), gram(weights)}) <
          kTolerance<TestType>);
  }
}

TEST_CASE("cholesky factors what is positive definite, and refuses the rest") {
  Matrix3<double> matrix{{4, 2, 0}, {2, 10, 3}, {0, 3, 2}};
  REQUIRE(cholesky(matrix, 3));
  CHECK(distance(matrix, Matrix3<double>{{2, 0, 0}, {1, 3, 0}, {0, 1, 1}}) < 1e-15);
  for (const double last : {1.0, 0.5, std::nan(""), HUGE_VAL}) {
    matrix = Matrix3<double>{{4, 2, 0}, {2, 10, 3}, {0, 3, last}};
    CHECK_FALSE(cholesky(matrix, 3));
  }
}

TEST_CASE("addOuterProducts fills both triangles of the leading block") {
  sim::Random random(5);
  for (int size = 1; size <= kNavDof; ++size) {
    const Dense vectors = noise(random, kNavDof, 4);
    const Dense before = gram(noise(random, kNavDof, kNavDof));
    Matrix<double, kNavDof> sum = before;
    addOuterProducts(vectors.data(), 4, size, sum);
    const Dense expected = before + gram(vectors.transpose());
    CHECK(distance(sum.leftCols(size), expected.leftCols(size)) < 1e-12);
  }
}

TEST_CASE("logDeterminant holds where the determinant would overflow or underflow") {
  for (const float pivot : {1e-8F, 3.0F, 1e14F}) {
    const Matrix<float, kNavDof> root = pivot * Matrix<float, kNavDof>::Identity();
    CHECK(logDeterminant(root, 7) == Approx(14 * std::log(pivot)).epsilon(1e-6));
  }
}

/// Gives a chain a random linear problem, and keeps the same problem whole as normal equations.
/// Their unknowns are each link's q, the last y, and g's first value and every step of its walk.
template <class Scalar>
class History {
 public:
  using Links = Chain<Scalar, Capacity>;
  static constexpr int kMostLinks = 9;

  explicit History(const Layout& layout)
      : layout_(layout),
        unknowns_(kNavDof * (kMostLinks + 1) + layout.shared() * (kMostLinks + 1)),
        priorRows_(noise(random_, layout.knot(), layout.knot() + 1, 0.2)),
        priorOffset_(noise(random_, layout.knot(), 1)) {
    priorRows_.diagonal().array() += 2;
    chain.reset(layout);
    for (int k = 0; k < layout.knot(); ++k) {
      priorRows_.row(k).head(k).setZero();
      for (int j = k; j <= layout.knot(); ++j) {
        chain.changePrior().row(k)[j] = static_cast<Scalar>(priorRows_(k, j));
      }
    }
    typename Links::KnotVector offset = Links::KnotVector::Zero();
    offset.head(layout.knot()) = priorOffset_.cast<Scalar>();
    chain.setPriorOffset(offset);
    for (int i = 0; i < Capacity::kDelays; ++i) {
      limits[i] = {-100, 100};
    }
  }

  /// The IMU's rows are about a hundred times heavier than the others, as in flight.
  void addLink() {
    if (!links_.empty()) {
      const Vector<double, kGroupDof> xi = noise(random_, kGroupDof, 1, 0.3);
      const NavMap<Scalar> transport = SGal3<Scalar>::exp(xi.cast<Scalar>()).navAdjoint();
      links_.back().transport = transport.matrix().template cast<double>();
      links_.back().handover = noise(random_, kNavDof, 1);
      chain.setHandover(chain.size() - 1, transport,
                        links_.back().handover.template cast<Scalar>());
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
    chain.marginaliseOldest({});
    for (int i = 0; walk > 0 && i < layout_.shared(); ++i) {
      chain.changePrior().diffuse(kNavDof + i, static_cast<Scalar>(walk));
    }
    links_[static_cast<std::size_t>(retired_++)].walk = walk;
  }

  /// Of each live link's (q, y, g), given everything that ever happened.
  [[nodiscard]] std::vector<Gaussian> batch() const {
    Dense normal = Dense::Zero(unknowns_ + 1, unknowns_ + 1);
    const auto links = static_cast<int>(links_.size());
    normal.diagonal().segment(kNavDof * (links + 1), kNavDof * (kMostLinks - links)).setOnes();
    normal.diagonal().segment(sharedAt(1), kMostLinks * layout_.shared()).setOnes();

    Dense prior = Dense::Zero(layout_.knot(), unknowns_ + 1);
    prior.leftCols(kNavDof) = priorRows_.leftCols(kNavDof);
    prior.middleCols(sharedAt(0), layout_.shared()) =
        priorRows_.middleCols(kNavDof, layout_.shared());
    prior.rightCols(1) =
        priorRows_.rightCols(1) - product(priorRows_.leftCols(layout_.knot()), priorOffset_);
    normal += gram(prior);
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
    map(layout_.segment(), unknowns_) = 1;
    return map;
  }

  sim::Random random_{2};
  Layout layout_;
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
  };
  for (const Setting& setting : {Setting{{0, 0}, 2, 0}, Setting{{0, 1}, 3, 0},
                                 Setting{{2, 3}, 3, 0.125}, Setting{{1, 2}, 1, 0.125}}) {
    const Layout& layout = setting.layout;
    History<TestType> history(layout);
    for (int step = 0; step < History<TestType>::kMostLinks; ++step) {
      CAPTURE(layout.delays, step);
      history.addLink();
      if (history.chain.size() > setting.window) {
        history.marginalise(setting.walk);
      }
      // Late measurements land in links that an earlier solve has eliminated. Some links get none.
      const int newest = history.chain.size() - 1;
      history.chain.solve({}, history.limits);
      if (step % 4 != 2) {
        history.measure(newest, 1 + step % 3);
        history.measure(step % (newest + 1), 1 + 4 * (step % 3));
      }
      history.chain.solve({}, history.limits);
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
  const Gaussian prior = Gaussian::from(gram(entries(history.chain.prior())));
  const DenseVector priorDelays =
      prior.mean.tail(2) - history.chain.priorOffset().segment(layout.knot() - 2, 2);
  for (int link = 0; link < 3; ++link) {
    history.addLink();
    history.measure(link, kNavDof);
  }
  const Gaussian free = history.batch().back();
  Links::DelayHold hold;
  hold.kind = Links::DelayHold::Kind::Everything;
  history.chain.marginaliseOldest(hold);
  history.chain.solve(hold, history.limits);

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
  chain.reset(layout);
  for (int k = 0; k < layout.knot(); ++k) {
    chain.changePrior().row(k)[k] = 1;
  }
  for (int link = 0; link < 2; ++link) {
    chain.push();
    REQUIRE(chain.setMotion(link, byBias, Matrix<double, kNavDof>::Identity()));
    chain.setMotionMean(link, NavVector<double>::Zero());
    Links::SegmentRows<kNavDof> rows(layout.segment());
    fill(rows, noise(random, kNavDof, layout.segment() + 1));
    chain.addMeasurement(link, rows);
  }
  chain.solve({}, {});
  REQUIRE(chain.solution(0).norm() > 0.1);

  Links::KnotVector offset = Links::KnotVector::Zero();
  offset.head<kNavDof>() = chain.start(0);
  offset.segment<kBiasDof>(kNavDof) = chain.shared().head<kBiasDof>();
  chain.setPriorOffset(offset);
  for (int link = 0; link < 2; ++link) {
    chain.setMotionMean(link, product(byBias, chain.shared().head<kBiasDof>()) + chain.start(link) -
                                  chain.end(link));
    chain.recentreMeasurements(link, chain.solution(link));
  }
  chain.solve({}, {});
  CHECK(chain.solution(0).norm() < 1e-12);
  CHECK(chain.solution(1).norm() < 1e-12);
}

TEST_CASE("Of two delays beyond their limits, one is pinned if that brings the other back") {
  using Links = Chain<double, Capacity>;
  const Layout layout{0, 2};
  Links chain;
  chain.reset(layout);
  for (int k = 0; k < layout.knot(); ++k) {
    chain.changePrior().row(k)[k] = 1;
  }
  // τ₁ = 0.6 ± 1 s, and τ₀ = τ₁ − 0.09 s to a millisecond.
  const int first = layout.knot() - 2;
  put(Vector3<double>(1e3, -1e3, -90), chain.changePrior().row(first) + first);
  chain.changePrior().row(first + 1)[layout.knot()] = 0.6;
  chain.push();
  REQUIRE(chain.setMotion(0, Links::BiasMap::Zero(), Matrix<double, kNavDof>::Identity()));
  chain.setMotionMean(0, NavVector<double>::Zero());
  Links::DelayLimits limits;
  limits[0] = limits[1] = {0, 0.5};
  chain.solve({}, limits);
  CHECK(chain.shared()[layout.delay(0)] == Approx(0.41).margin(1e-6));
  CHECK(chain.shared()[layout.delay(1)] == Approx(0.5).margin(1e-6));
}

TEST_CASE("temper judges each combination of delays against what noise could fake") {
  constexpr int kDelays = 4;
  const Eigen::Vector4d fake(4, 100, 0.25, 9);
  const Eigen::Vector4d ratios(400, 4.5, 6, 0.5);
  const Eigen::Vector4d kept(399.0 * 399 / 400, 0, 5.0 * 5 / 6, 0);  // (G − F)²/G
  sim::Random random(3);
  const auto orthogonal = [&] {
    const Dense matrix = noise(random, kDelays, kDelays) + 4 * Dense::Identity(kDelays, kDelays);
    return product(matrix, inverse(gram(matrix)).llt().matrixL());
  };
  for (int trial = 0; trial < 50; ++trial) {
    // The combinations' rows, each with the right-hand side of one and the same solution.
    Dense combinations(kDelays, kDelays + 1);
    combinations.leftCols(kDelays) = product(orthogonal(), fake.cwiseSqrt().asDiagonal());
    combinations.rightCols(1) = product(combinations.leftCols(kDelays), noise(random, kDelays, 1));
    Rows<double, kDelays, kDelays> rows(kDelays);
    fill(rows, product(orthogonal(), product(ratios.cwiseSqrt().asDiagonal(), combinations)));

    Hold<double, kDelays> hold;
    hold.kind = Hold<double, kDelays>::Kind::WhatNoiseCouldFake;
    hold.weight = 1 / fake.sum();
    hold.tally.fake = hold.weight * fake;
    temper(rows, kDelays, hold);
    Dense result(kDelays, kDelays + 1);
    for (int i = 0; i < kDelays; ++i) {
      result.row(i) = load<kDelays + 1>(rows.row(i)).transpose();
    }
    const Dense expected = gram(product(kept.cwiseSqrt().asDiagonal(), combinations));
    // The last row adds only the cost's constant, which a fold discards.
    CHECK(distance(gram(result).topRows(kDelays), expected.topRows(kDelays)) <
          1e-6 * expected.topRows(kDelays).norm());
  }
}

TEST_CASE("temper believes a weak signal that lasts, and never noise alone") {
  const double ratio = GENERATE(1.0, 3.1);
  Hold<double, 1> hold;
  hold.kind = Hold<double, 1>::Kind::WhatNoiseCouldFake;
  double kept = 0;
  for (int segment = 0; segment < 30; ++segment) {
    Rows<double, 1, 1> rows(1);
    rows.add()[0] = std::sqrt(ratio);
    hold.tally.fake[0] += 1;
    hold.tally = temper(rows, 1, hold);
    kept = rows.row(0)[0] * rows.row(0)[0];
    CHECK((kept > 0) == (ratio > 1 && segment > 2));
  }
  CHECK(kept == Approx((ratio - 1) * (ratio - 1) / ratio).margin(1e-12));
}

using Trajectory = Window<double, Capacity>;

constexpr double kSpacing = 0.3;

/// Linear in time, s from the first knot, so that smoothing should leave it as it is.
ImuVector<double> readingAt(double time) {
  return ImuVector<double>(0.4, -0.7, 1.1, 1, -2, 9) + time * ImuVector<double>(1, 2, -1, 3, 2, -4);
}

/// Two complete segments and 0.2 s of a third, at 1 kHz.
Trajectory flown() {
  Trajectory window;
  window.reset({}, Stamp(0));
  NavState<double> knot{so3::exp<double>({0.3, -0.5, 2}), {5, -3, 1}, {10, 20, -5}};
  for (int segment = 0; segment < 3; ++segment) {
    window.push(knot, ImuVector<double>::Zero(), readingAt(segment * kSpacing));
    for (int step = 1; step <= (segment < 2 ? 300 : 200); ++step) {
      window.newest().imu.extend(readingAt(segment * kSpacing + 1e-3 * (step - 0.5)), 1e-3 * step);
    }
    knot = propagate(knot, window.newest().increment(), window.gravity());
  }
  return window;
}

SGal3<double> element(const NavState<double>& state) {
  return {state.attitude, state.velocity, state.position, 0};
}

/// The central difference of a state that depends on one number, as a right perturbation.
template <class Function>
NavVector<double> derivative(const Function& stateAt) {
  constexpr double kStep = 1e-5;
  const SGal3<double> change = element(stateAt(-kStep)).inverse() * element(stateAt(kStep));
  return change.log().head<kNavDof>() / (2 * kStep);
}

// The geodesic's slope is minus the paper's delay sensitivity d_τ.
TEST_CASE("Both interpolants' Jacobians and slopes match finite differences") {
  const Trajectory window = flown();
  const bool geodesic = GENERATE(false, true);
  const double offset = GENERATE(-0.555, -0.375, -0.015, 0.125);
  CAPTURE(geodesic, offset);
  const auto at = [&](const Trajectory& trajectory, double time) {
    return geodesic ? trajectory.alongGeodesic(time)
                    : trajectory.alongImu(time, readingAt(time + 2 * kSpacing));
  };
  const Interpolated<double> point = at(window, offset);
  const auto moved = [&](const NavVector<double>& q, const NavVector<double>& y) {
    Trajectory copy = window;
    copy[point.segment].start = perturbed(copy[point.segment].start, q);
    copy[point.segment].correction += y - q;
    return at(copy, offset).state;
  };
  const NavVector<double> none = NavVector<double>::Zero();
  for (int i = 0; i < kNavDof; ++i) {
    const NavVector<double> unit = NavVector<double>::Unit(i);
    CHECK(distance(point.byStart.col(i),
                   derivative([&](double step) { return moved(step * unit, none); })) < 1e-8);
    CHECK(distance(point.byEnd.col(i),
                   derivative([&](double step) { return moved(none, step * unit); })) < 1e-8);
  }
  CHECK(distance(point.slope,
                 derivative([&](double step) { return at(window, offset + step).state; })) < 1e-7);
}

TEST_CASE("Both interpolants pass through the knots, with a correction too") {
  Trajectory window = flown();
  window[1].correction = NavVector<double>::LinSpaced(-0.02, 0.03);
  const SGal3<double> end = SGal3<double>::freeFall(window.gravity(), kSpacing) *
                            element(window[1].start) * window[1].increment();
  const ImuVector<double> input = ImuVector<double>::Zero();
  for (const auto& [offset, knot] :
       {std::pair(-kSpacing + 1e-12, element(window[1].start)), std::pair(-1e-12, end)}) {
    // Between its points, h = 10 ms apart, the history loses sculling: |ω × f' − ω' × f|·h³/12.
    CHECK(distance(element(window.alongImu(offset, input).state).matrix(), knot.matrix()) < 3e-6);
    CHECK(distance(element(window.alongGeodesic(offset).state).matrix(), knot.matrix()) < 1e-9);
  }
}

TEST_CASE("Smoothing keeps a ramp, across knots and at both ends of the history") {
  const Trajectory window = flown();
  const ImuVector<double> bias = ImuVector<double>::Constant(0.1);
  for (const double offset : {-0.6, -0.31, -0.15, 0.02, 0.2}) {
    CAPTURE(offset);
    const SmoothedImu<double> imu = window.smoothed(offset, bias);
    const ImuVector<double> expected = readingAt(offset + 2 * kSpacing) - bias;
    // The history keeps one point in 10 ms, which limits how well a ramp is resolved.
    CHECK(distance(imu.mean, expected) < 5e-3);
    CHECK(distance(imu.trend, readingAt(1) - readingAt(0)) < 0.2);
    CHECK(distance(imu.rate, expected.head<3>()) < 0.02);
    CHECK(imu.incomplete == (offset > 0.15));
  }
}

TEST_CASE("The newest state is the corrected knot, propagated") {
  using Estimator = Smoother<double, Capacity>;
  Estimator smoother;
  smoother.reset({}, {}, Stamp(0), ImuVector<double>::Zero(), readingAt(0));
  InitialState<> initial;
  initial.state = {so3::exp<double>({0.3, -0.5, 2}), {5, -3, 1}, {10, 20, -5}};
  SharedBelief<double, Capacity> belief;
  belief.sigma.setOnes();
  smoother.believe(initial, belief);
  for (int step = 1; step <= 20; ++step) {
    smoother.propagate(readingAt(0.01 * step), fromSeconds(0.01 * step));
  }
  sim::Random random(6);
  Estimator::SegmentRows<kNavDof> rows(smoother.layout().segment());
  fill(rows, noise(random, kNavDof, rows.size() + 1, 10));
  smoother.chain().addMeasurement(0, rows);
  smoother.chain().solve({}, {});
  smoother.cacheEstimate();

  const auto& imu = smoother.window().newest().imu;
  const NavVector<double> error =
      imu.share(imu.elapsed()) * (smoother.chain().end(0) - smoother.chain().start(0));
  REQUIRE(error.cwiseAbs().minCoeff() > 1e-4);
  const NavState<> expected =
      propagate(perturbed(smoother.knotEstimate(), error), imu.head(), smoother.window().gravity());
  const NavState<> state = smoother.state();
  CHECK(distance(state.attitude, expected.attitude) < 1e-14);
  CHECK(distance(state.velocity, expected.velocity) < 1e-13);
  CHECK(distance(state.position, expected.position) < 1e-13);
}

}  // namespace
}  // namespace lagnav::detail
