// For a run of the engine that is only a trial.
#pragma once

#include "replay/engine/engine.hpp"

namespace lagnav::replay {

/// Passes on nothing but the progress.
class Unheard final : public Observer {
 public:
  explicit Unheard(Observer& observer) : observer_(observer) {}

  void onEstimate(const Estimate& /*estimate*/) override {}
  void onFix(const FixOutcome& /*fix*/) override {}

  void onProgress(std::string_view stage, double fraction) override {
    observer_.onProgress(stage, fraction);
  }

 private:
  Observer& observer_;
};

}  // namespace lagnav::replay
