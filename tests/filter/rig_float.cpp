#include "filter/rig_members.hpp"

namespace lagnav {

template class SlidingWindowFilter<float, DefaultCapacity, FullState<float>, Position<float>,
                                   Velocity<float>>;
template struct test::Rig<float>;

}  // namespace lagnav
