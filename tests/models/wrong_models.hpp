// This must not compile. Each model breaks the contract in one way, and the test reads the
// messages.
#include "lagnav/models/model.hpp"

namespace lagnav::test {

struct NoSize {
  using Value = double;
  Vector<double, 1> residual(const ModelState<double>&, Value) const;
};

struct Right : NoSize {
  static constexpr int kSize = 1;
};

struct WrongSize : NoSize {
  static constexpr int kSize = 2;
};

struct MutableJacobian : Right {
  Matrix<double, 1, kNavDof> jacobian(const ModelState<double>&, Value);
};

struct NoAdjust : Right {
  static constexpr int kParameters = 1;
};

static_assert(detail::meetsContract<NoSize, double>());
static_assert(detail::meetsContract<Right, float>());
static_assert(detail::meetsContract<WrongSize, double>());
static_assert(detail::meetsContract<MutableJacobian, double>());
static_assert(detail::meetsContract<NoAdjust, double>());

}  // namespace lagnav::test
