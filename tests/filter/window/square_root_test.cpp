// Triangular factors against dense algebra.
#include "lagnav/filter/window/chain.hpp"

#include "filter/window/dense.hpp"

namespace lagnav::detail::test {
namespace {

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
    Rows<TestType, kMaxSize, kMaxSize> units(size);
    for (int i = 0; i < size; ++i) {
      units.add()[i] = 1;
    }
    factor.eliminate(units, size);
    for (int i = 0; i < size; ++i) {
      std::copy_n(units.row(i), size, &weights(0, i));
      CHECK(factor.sigma(i) == Approx(weights.col(i).norm()).epsilon(kTolerance<TestType>));
      CHECK(-units.row(i)[size] == Approx(solution[i]).margin(10 * kTolerance<TestType>));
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

}  // namespace
}  // namespace lagnav::detail::test
