#include "replay/read/own_lag.hpp"

#include <cmath>

namespace lagnav::replay {

// Over any span, Δposition − ∫velocity = lag·Δvelocity. The scatter of the spans gives the sigma.
Estimated<double> velocityLag(Source<SensorRow>& rows) {
  constexpr double kSpan = 1;           // s; longer than a row, to keep the velocity's noise out
  constexpr double kLongestStep = 1.1;  // s
  constexpr double kFewestSpans = 10;
  double products = 0;
  double squares = 0;
  double spans = 0;
  Vec3 moments = Vec3::Zero();  // of the product and the square: pp, ps, ss
  rows.rewind();
  std::optional<SensorRow> start = rows.next();
  std::optional<SensorRow> before = start;
  Vec3 travelled = Vec3::Zero();
  while (const std::optional<SensorRow> row = rows.next()) {
    if (row->outage + before->outage > 0) {
      start = before = row;
      travelled.setZero();
      continue;
    }
    const double step = toSeconds(row->stamp - before->stamp);
    travelled += step / 2 * (*before->velocity + *row->velocity);
    before = row;
    if (toSeconds(row->stamp - start->stamp) < kSpan) {
      continue;
    }
    if (step <= kLongestStep) {
      const Eigen::Vector2d change = (*row->velocity - *start->velocity).head<2>();
      const double product = change.dot((*row->position - *start->position - travelled).head<2>());
      const double square = change.squaredNorm();
      products += product;
      squares += square;
      moments += Vec3(product * product, product * square, square * square);
      ++spans;
    }
    start = row;
    travelled.setZero();
  }
  if (spans < kFewestSpans || !(squares > 0)) {
    return {0, HUGE_VAL};
  }
  const double lag = products / squares;
  return {lag, std::sqrt(std::abs(moments.dot(Vec3(1, -2 * lag, lag * lag)))) / squares};
}

}  // namespace lagnav::replay
