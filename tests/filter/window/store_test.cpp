// A measurement's transitions, and the counts that follow them.
#include "lagnav/filter/window/store.hpp"

#include "filter/window/dense.hpp"

namespace lagnav::detail::test {
namespace {

using TestStore = Store<double, double, 1, Capacity>;

TestStore::Entry& pushAt(TestStore& store, int sensor, int milliseconds) {
  Reading<double, double, 1> reading{};
  reading.stamp = std::chrono::milliseconds(milliseconds);
  reading.sensor = sensor;
  return store.push(reading);
}

TEST_CASE("A measurement counts once, under hindsight's last verdict") {
  TestStore store;
  const StatusCounts& counts = store.record(1).counts;
  TestStore::Entry& entry = pushAt(store, 1, 100);
  CHECK((entry.waiting() && counts[Status::Held] == 1));
  store.reject(entry);
  TestStore::reconsider(entry);
  CHECK((entry.inSolve() && counts[Status::Outlier] == 1 && counts[Status::Held] == 0));
  CHECK_FALSE(store.record(1).lastUsed);
  store.confirm(entry);
  CHECK((counts.used() == 1 && counts.rejected() == 0));
  CHECK(store.record(1).lastUsed == entry.stamp);
}

TEST_CASE("A link takes its own measurements with it, and no others") {
  TestStore store;
  for (int i = 0; i < 4; ++i) {
    TestStore::Entry& entry = pushAt(store, 0, i);
    store.admit(entry, Status::Ok, false);
    if (i < 3) {
      TestStore::place(entry, i, i == 2);
    }
  }
  store.retireOldestLink();
  REQUIRE(store.size() == 3);
  CHECK((store.begin()[0].link() == 0 && store.begin()[1].link() == 1 &&
         store.newest().link() == -1));
  store.freeze(1);
  CHECK((store.size() == 2 && store.record(0).frozen == 1 && store.record(0).counts.used() == 4));
}

TEST_CASE("Thinning and clearing count what they drop") {
  TestStore store;
  for (int i = 0; i < 7; ++i) {
    pushAt(store, i % 2, i);
  }
  REQUIRE(store.overfull());
  store.thinOut([](const TestStore::Entry& entry) { return entry.waiting(); });
  CHECK((store.size() == 5 && store.newest().stamp == std::chrono::milliseconds(6)));
  store.clear();
  CHECK((store.record(0).counts[Status::Full] == 1 && store.record(1).counts[Status::Full] == 1));
  CHECK(store.record(0).counts[Status::RestartNeeded] == 3);
}

}  // namespace
}  // namespace lagnav::detail::test
