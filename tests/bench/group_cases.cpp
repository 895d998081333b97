// The operations of SGal(3) in double, each on 1024 random elements.
#include <cstddef>
#include <random>
#include <string>
#include <vector>

#include "cases.hpp"
#include "lagnav/lie/interpolation.hpp"
#include "lagnav/lie/sgal3.hpp"

namespace lagnav::bench {
namespace {

using Group = SGal3<double>;

constexpr int kCalls = 1024;

struct AngleRange {
  const char* suffix;
  double lowest, highest;  ///< rad
};

constexpr AngleRange kLarge{"", 0.1, 3};
constexpr AngleRange kSmall{"-small", 1e-4, 0.3};

/// `element` is exp(xi), and so is element⁻¹·next.
struct Input {
  Group::Tangent xi;
  Group element;
  Group next;
  double kappa = 0;
};

std::vector<Input> randomInputs(const AngleRange& range) {
  std::mt19937 engine(1);
  const auto uniform = [&](double low, double high) {
    return std::uniform_real_distribution<double>(low, high)(engine);
  };
  std::vector<Input> inputs(kCalls);
  for (Input& input : inputs) {
    for (double& component : input.xi) {
      component = uniform(-1, 1);
    }
    auto phi = input.xi.segment<3>(block::kRotation);
    phi *= uniform(range.lowest, range.highest) / phi.norm();
    input.element = Group::exp(input.xi);
    input.next = input.element * input.element;
    input.kappa = uniform(0, 1);
  }
  return inputs;
}

template <class Operation>
Case groupCase(const std::string& name, const AngleRange& range, Operation operation) {
  return {name + range.suffix, "call", kCalls, [range, operation]() -> Repetition {
            return [inputs = randomInputs(range), operation] {
              for (const Input& input : inputs) {
                keep(operation(input));
              }
            };
          }};
}

}  // namespace

std::vector<Case> groupCases() {
  std::vector<Case> cases;
  const auto add = [&](const std::string& name, auto operation) {
    cases.push_back(groupCase(name, kLarge, operation));
    cases.push_back(groupCase(name, kSmall, operation));
  };
  add("exp", [](const Input& in) { return Group::exp(in.xi); });
  add("log", [](const Input& in) { return in.element.log(); });
  add("jacobian", [](const Input& in) { return Group::rightJacobian(in.xi); });
  add("jacobian-inverse", [](const Input& in) { return Group::rightJacobianInverse(in.xi); });
  add("interpolate",
      [](const Input& in) { return interpolateWithJacobians(in.element, in.next, in.kappa); });
  cases.push_back(
      groupCase("product", kLarge, [](const Input& in) { return in.element * in.next; }));
  return cases;
}

}  // namespace lagnav::bench
