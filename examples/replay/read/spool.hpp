// Rows kept in a temporary file: each input is parsed once, however many passes follow.
#pragma once

#include <cstdio>
#include <memory>
#include <optional>

#include "replay/inputs.hpp"

namespace lagnav::replay {

/// For ImuRow and SensorRow. The file is in $TMPDIR, and vanishes however the program ends.
template <class Row>
class Spool final : public Source<Row> {
 public:
  Spool();

  /// Only before the first rewind().
  void append(Row row);

  void rewind() override;
  std::optional<Row> next() override;

 private:
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_;
};

extern template class Spool<ImuRow>;
extern template class Spool<SensorRow>;

/// Whether two rows hold the same readings.
bool sameValues(const ImuRow& a, const ImuRow& b);
bool sameValues(const SensorRow& a, const SensorRow& b);

}  // namespace lagnav::replay
