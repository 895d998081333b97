#include "study/flying.hpp"

namespace lagnav::study {

Trial runInFloat(const Case& row, const Sampling& sampling, int index) {
  if (row.problem.aiding != Aiding::Full) {
    return {{}, "float is built for full aiding only", 0};
  }
  return Pilot<float, FullState<float>>(row, sampling, index).fly<FullState<float>>();
}

}  // namespace lagnav::study
