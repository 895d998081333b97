// Keeps lagnav's types in static, heap and vector storage, where wrong alignment would crash.
#include <lagnav/lagnav.hpp>

#include <memory>
#include <vector>

namespace {

template <class Scalar>
bool stepsAddUp() {
  using Group = lagnav::SGal3<Scalar>;
  struct Record {
    char misaligner;
    typename Group::Tangent tangent;
    Group element;
  };
  const typename Group::Tangent step = Group::Tangent::Constant(Scalar(0.1));
  static const Record first{'a', step, Group::exp(step)};
  const auto second = std::make_unique<Record>(first);
  const std::vector<Record> others(3, first);

  Group product = first.element * second->element;
  for (const Record& record : others) {
    product = product * record.element;
  }
  return (product.log() - 5 * others.back().tangent).norm() < Scalar(1e-5);
}

}  // namespace

int main() {
  return stepsAddUp<float>() && stepsAddUp<double>() ? 0 : 1;
}
