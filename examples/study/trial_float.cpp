#include "study/flying.hpp"

namespace lagnav::study {

Trial runInFloat(const Case& row, const Sampling& sampling, int index) {
  Pilot<float, FullState<float>> pilot(row, sampling, index);
  if (row.problem.aiding == Aiding::Full) {
    return std::move(pilot).fly<FullState<float>>();
  }
  if (row.problem.aiding == Aiding::Wheels) {
    return std::move(pilot).flyOnWheels();
  }
  if (row.problem.aiding == Aiding::Receiver) {
    return std::move(pilot).flyWithReceiver();
  }
  return {{}, "float is built for full, receiver and wheels aiding only", 0};
}

}  // namespace lagnav::study
