// Lowers a plan's cost, one setting at a time.
#pragma once

#include <functional>

#include "replay/engine/rehearsal.hpp"

namespace lagnav::replay {

/// One number of a plan, and where to search for it.
struct Knob {
  std::function<void(Plan&, double)> set;
  double value = 0;
  double least = 0;
  double most = 0;
  double step = 1;  ///< the first to try
  bool logarithmic = true;
};

class Descent {
 public:
  /// Both must outlive it, and meanwhile the plan changes only through it.
  Descent(Plan& plan, Rehearsal& rehearsal)
      : plan_(plan), rehearsal_(rehearsal), costs_(rehearsal.costsOf(plan)) {}

  [[nodiscard]] const Plan& plan() const { return plan_; }

  struct Outcome {
    double change = 0;  ///< in cost
    bool taken = false;
  };

  /// Takes the plan over if the data clearly prefer it.
  Outcome consider(const Plan& trial);

  /// Walks downhill, and then fits a parabola. Returns the fall in cost.
  double improve(Knob& knob);

 private:
  Plan& plan_;
  Rehearsal& rehearsal_;
  Costs costs_;  ///< of the plan
};

}  // namespace lagnav::replay
