// Either filter in either scalar, behind one interface.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>

#include "lagnav/filter/status.hpp"
#include "replay/engine/engine.hpp"
#include "replay/engine/plan.hpp"

namespace lagnav::replay {

/// A row against its prediction.
struct RowInnovation {
  Vec3 residual = Vec3::Zero();  ///< measured − predicted
  double chiSquare = 0;
  double testRatio = 0;
};

struct Fusion {
  Status status = Status::Ok;
  std::optional<RowInnovation>
      innovation;  ///< empty before the first solve, and for a row not tested
};

struct DelayState : DelayEstimate {
  bool determined = false;
  bool atBound = false;
};

enum class Phase { Waiting, HeadingUnknown, Aligned };

/// Channels are numbered as in the plan. Positions are in the world, not from the plan's origin.
class Navigator {
 public:
  Navigator() = default;
  Navigator(const Navigator&) = delete;
  Navigator(Navigator&&) = delete;
  Navigator& operator=(const Navigator&) = delete;
  Navigator& operator=(Navigator&&) = delete;
  virtual ~Navigator() = default;

  virtual Status addImu(const ImuRow& row) = 0;
  virtual Fusion fuse(std::size_t channel, const SensorRow& row) = 0;
  virtual void restart() = 0;

  /// Leaves the row unused. Empty if its time is outside the window.
  [[nodiscard]] virtual std::optional<RowInnovation> predict(std::size_t channel,
                                                             const SensorRow& row) const = 0;

  /// Fills in the stamp, the state and the biases.
  virtual Phase readState(Estimate& estimate) const = 0;
  virtual void readSigmas(Estimate& estimate) const = 0;

  [[nodiscard]] virtual DelayState delay(std::size_t channel) const = 0;
  [[nodiscard]] virtual StatusCounts counts(std::size_t channel) const = 0;
  [[nodiscard]] virtual StatusCounts imuCounts() const = 0;
  [[nodiscard]] virtual std::size_t divergences() const = 0;
};

/// The plan must outlive the result. Both throw UsageError for a plan that the filter refuses.
std::unique_ptr<Navigator> makeDoubleNavigator(const Plan& plan);
std::unique_ptr<Navigator> makeFloatNavigator(const Plan& plan);

}  // namespace lagnav::replay
