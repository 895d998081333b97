// What the hold keeps of the information about delays.
#include "lagnav/filter/window/hold.hpp"

#include "filter/window/dense.hpp"

namespace lagnav::detail::test {
namespace {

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
    hold.active = true;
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

TEST_CASE("columns that have no noise lend no information to the others") {
  constexpr int kCount = 12;
  sim::Random random(4);
  for (int trial = 0; trial < 200; ++trial) {
    const Dense columns = noise(random, kCount, kCount);
    Rows<float, kCount, kCount> rows(kCount);
    Hold<float, kCount> hold;
    hold.active = true;
    for (int i = 0; i < kCount; ++i) {
      float* const row = rows.add();
      for (int j = 0; j < kCount; ++j) {
        row[j] = static_cast<float>(columns(i, j) * (j % 3 == 1 ? 1e3 : 1));
      }
      hold.tally.fake[i] = i % 3 == 1 ? 0 : kCount;
    }
    const auto information = [&](int j) {
      float sum = 0;
      for (int i = 0; i < kCount; ++i) {
        sum += rows.row(i)[j] * rows.row(i)[j];
      }
      return sum;
    };
    const float quiet = information(1), noisy = information(0);
    temper(rows, kCount, hold);
    CHECK(information(1) == Approx(quiet).epsilon(0.01));
    CHECK(information(0) < 1.01F * noisy);
  }
}

TEST_CASE("temper believes a weak signal that lasts, and never noise alone") {
  const double ratio = GENERATE(1.0, 3.1);
  Hold<double, 1> hold;
  hold.active = true;
  double kept = 0;
  for (int segment = 0; segment < 30; ++segment) {
    Rows<double, 1, 1> rows(1);
    rows.add()[0] = std::sqrt(ratio);
    hold.tally.fake[0] += 1;
    hold.segments = segment + 1;
    hold.tally = temper(rows, 1, hold);
    kept = rows.row(0)[0] * rows.row(0)[0];
    CHECK((kept > 0) == (ratio > 1 && segment > 2));
  }
  CHECK(kept == Approx((ratio - 1) * (ratio - 1) / ratio).margin(1e-12));
}

}  // namespace
}  // namespace lagnav::detail::test
