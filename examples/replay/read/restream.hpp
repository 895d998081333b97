// A changed copy of a stream.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>

#include "replay/read/spool.hpp"

namespace lagnav::replay {

/// Calls `void change(Row&)` on a copy of each row. A row whose new stamp is not after that of the
/// row before is left out, and counted in the summary.
template <class Row, class Change>
Stream<Row> changed(Stream<Row>& stream, Change change) {
  auto spool = std::make_unique<Spool<Row>>();
  StreamSummary summary = stream.summary;
  summary.rows = 0;
  summary.longestGap = 0;
  stream.source->rewind();
  while (std::optional<Row> row = stream.source->next()) {
    change(*row);
    if (summary.rows == 0) {
      summary.first = row->stamp;
    } else if (row->stamp <= summary.last) {
      ++summary.skipped["overlap after a step of the clock"];
      continue;
    } else {
      summary.longestGap = std::max(summary.longestGap, toSeconds(row->stamp - summary.last));
    }
    summary.last = row->stamp;
    ++summary.rows;
    spool->append(*row);
  }
  spool->rewind();
  return {std::move(spool), summary};
}

/// A copy of the stream, `by` later.
template <class Row>
Stream<Row> shifted(Stream<Row>& stream, Duration by) {
  Stream<Row> result = changed(stream, [&](Row& row) { row.stamp += by; });
  for (StampFall& fall : result.summary.falls) {
    fall.at += by;
  }
  return result;
}

}  // namespace lagnav::replay
