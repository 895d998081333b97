// The group's types as statics, on the heap and in vectors, each after a byte that would misalign
// them. It is a program of its own because it is built with other flags than the test runner.
#include <cstdlib>
#include <memory>
#include <vector>

#include "lagnav/lie/interpolation.hpp"

namespace {

template <class Scalar>
struct Holder {
  char byte = 0;
  lagnav::Interpolation<Scalar> point;

  /// Halfway to T(2), which must be T(1).
  bool computes() {
    using Group = lagnav::SGal3<Scalar>;
    point = lagnav::interpolateWithJacobians(Group(), Group::timeShift(2), Scalar(0.5));
    return point.value.time() == 1 && point.byEnd(0, 0) == Scalar(0.5);
  }
};

template <class Scalar>
bool worksEverywhere() {
  static Holder<Scalar> global;
  bool works = global.computes() && std::make_unique<Holder<Scalar>>()->computes();
  std::vector<Holder<Scalar>> many;
  for (int i = 0; i < 9; ++i) {
    works = many.emplace_back().computes() && works;
  }
  return works && many.front().point.value.time() == 1;
}

}  // namespace

int main() {
  return worksEverywhere<float>() && worksEverywhere<double>() ? EXIT_SUCCESS : EXIT_FAILURE;
}
