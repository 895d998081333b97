#include "replay/read/text/imu_table.hpp"

#include "replay/read/imu_track.hpp"
#include "replay/read/text/table.hpp"

namespace lagnav::replay {

Stream<ImuRow> readImuTable(std::istream& in, const FileSpec& file, ImuPart part,
                            Loading& loading) {
  constexpr Table::Names kRates{"gx", "gy", "gz"};
  constexpr Table::Names kForces{"ax", "ay", "az"};
  constexpr Table::Names kAngles{"dax", "day", "daz"};
  constexpr Table::Names kSpeeds{"dvx", "dvy", "dvz"};

  ImuTrack rows{Tally(file.path)};
  Table table(in, file, rows.tally());
  const bool plain = part == ImuPart::Both
                         ? table.hasAny({"gx", "dax"}) && table.hasAny({"ax", "dvx"})
                         : table.hasAny({"px", "gx", "ax", "dax", "dvx"});
  if (!plain) {
    table.acceptPrefixes();
  }
  const bool increments = !table.hasAny({"gx", "ax"}) && table.hasAny({"dax", "dvx"});
  const auto select = [&](ImuPart own, const Table::Names& names) -> Table::ReadVec3 {
    if (part == own) {
      table.readAs({"px", "py", "pz"}, names);  // x, y and z
    }
    return part == own || part == ImuPart::Both ? table.select(names)
                                                : [] { return Vec3(0, 0, 0); };
  };
  const Table::ReadVec3 gyro = select(ImuPart::Gyro, increments ? kAngles : kRates);
  const Table::ReadVec3 accel = select(ImuPart::Accel, increments ? kSpeeds : kForces);
  const bool hasIntervals = table.has("dt") && (increments || table.traits().means);
  const Table::ReadValue interval = hasIntervals ? table.select("dt") : [] { return 0.0; };
  const Table::ReadValue gyroClipping = table.selectIfPresent("gyro_clipping");
  const Table::ReadValue accelClipping = table.selectIfPresent("accel_clipping");

  while (table.next()) {
    ImuRow row{table.stamp(), gyro(), accel(), gyroClipping() > 0, accelClipping() > 0};
    if (increments && hasIntervals) {
      row.gyro /= interval();
      row.accel /= interval();
      rows.addIfPossible(row, table.line(), interval());
    } else {
      rows.add(row, table.line(), interval());
    }
  }
  table.finish(loading);
  if (increments && !hasIntervals) {
    return rows.finishIncrements(table.format() + ", increments", loading);
  }
  return increments || table.traits().means ? rows.finishMeans(table.format(), loading)
                                            : rows.finish(table.format(), loading);
}

}  // namespace lagnav::replay
