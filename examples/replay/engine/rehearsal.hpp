// Passes over an excerpt, which say how well a plan predicts it.
#pragma once

#include <functional>
#include <optional>
#include <string_view>
#include <vector>

#include "replay/engine/excerpt.hpp"
#include "replay/engine/pass.hpp"

namespace lagnav::replay {

inline constexpr std::string_view kTuningStage = "Choosing the noise settings";

/// As −2·ln(likelihood).
struct Costs {
  /// By channel and row; empty where a row had no innovation.
  std::vector<std::vector<std::optional<double>>> rows;
  double prior = 0;  ///< of the delays
};

/// Over the rows that both passes predicted. To predict fewer rows is a loss.
double changeOf(const Costs& before, const Costs& after);

/// A rehearsal takes each delay as known, at the plan's guess, so its likelihood does not depend on
/// how the filter learns. It always runs the window filter in double on every row, so the choice of
/// filter, of scalar and of rows to withhold changes no setting.
class Rehearsal {
 public:
  /// All three must outlive the rehearsal.
  Rehearsal(const Settings& given, const Excerpt& excerpt, Observer& observer)
      : given_(given), excerpt_(excerpt), inputs_(excerpt.streams()), observer_(observer) {}

  [[nodiscard]] const Excerpt& excerpt() const { return excerpt_; }

  /// The one pass that does estimate the delays, which it returns by sensor. Later passes count
  /// from where this one had aligned itself.
  std::vector<double> scout(const Plan& plan);

  void run(const Plan& plan, const std::function<void(const Trial&)>& onTrial);
  Costs costsOf(const Plan& plan);

 private:
  const Settings& given_;
  const Excerpt& excerpt_;
  Inputs inputs_;
  Observer& observer_;
  Stamp settled_{};
  double passes_ = 0;
};

}  // namespace lagnav::replay
