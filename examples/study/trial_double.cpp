#include "study/flying.hpp"

namespace lagnav::study {

Trial runInDouble(const Case& row, const Sampling& sampling, int index) {
  Pilot<double, FullState<>, Pose<>, Position<>> pilot(row, sampling, index);
  if (row.problem.aiding == Aiding::Full) {
    return std::move(pilot).fly<FullState<>>();
  }
  if (row.problem.aiding == Aiding::Wheels) {
    return std::move(pilot).flyOnWheels();
  }
  if (row.problem.aiding == Aiding::Receiver) {
    return std::move(pilot).flyWithReceiver();
  }
  if (row.problem.aiding == Aiding::Pose) {
    return std::move(pilot).fly<Pose<>>();
  }
  return std::move(pilot).fly<Position<>>();
}

}  // namespace lagnav::study
