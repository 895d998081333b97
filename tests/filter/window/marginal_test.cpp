// A few functions' marginal, against dense algebra.
#include "lagnav/linear/marginal.hpp"

#include "filter/window/dense.hpp"

namespace lagnav::detail::test {
namespace {

TEST_CASE("a marginal is moved and widened, and the rest follows by its regression") {
  constexpr int kSize = 7;
  constexpr int kCount = 2;
  sim::Random random(GENERATE(range(1U, 6U)));
  SquareRoot<double, kSize> factor;
  factor.reset(kSize);
  Rows<double, 12, kSize> rows(kSize);
  fill(rows, noise(random, 12, kSize + 1));
  factor.fold(rows);
  const Gaussian before = Gaussian::from(gram(entries(factor)));

  const Dense map = noise(random, kCount, kSize);
  Rows<double, kCount, kSize> functions(kSize);
  fill(functions, map);
  const Marginal<double, kCount, kSize> marginal(factor, functions, kSize);
  const Gaussian expected = before.through(map);
  CHECK(marginal.covariance()(1, 0) == Approx(expected.covariance(1, 0)));
  CHECK(marginal.covariance()(1, 1) == Approx(expected.covariance(1, 1)));
  CHECK(-marginal.mean(0)[kSize] == Approx(expected.mean[0]));

  const Dense pull = noise(random, 1, kCount);
  Rows<double, kCount, kSize> pulls(kCount);
  fill(pulls, pull);
  marginal.move(factor, kSize, pulls.row(0));
  marginal.widen(factor, pulls);
  const Dense shift = product(product(before.covariance, map.transpose()), pull.transpose());
  const Gaussian after{before.mean + shift, before.covariance + product(shift, shift.transpose())};
  CHECK(after.errorOf(Gaussian::from(gram(entries(factor)))) < 1e-9);
}

}  // namespace
}  // namespace lagnav::detail::test
