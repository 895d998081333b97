#include <fmt/format.h>

#include <filesystem>
#include <map>
#include <memory>
#include <optional>

#include "replay/error.hpp"
#include "replay/read/ros/container.hpp"
#include "replay/read/ros/unpack.hpp"
#include "replay/text.hpp"

#ifdef LAGNAV_HAS_SQLITE
#include <sqlite3.h>
#endif

namespace lagnav::replay {

#ifdef LAGNAV_HAS_SQLITE
namespace {

using Database = std::unique_ptr<sqlite3, int (*)(sqlite3*)>;
using Query = std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>;

/// As immutable, SQLite leaves no files beside it. A recorder that was killed has left its last
/// messages in a write-ahead log, which is only read otherwise.
std::string uriOf(const std::string& path) {
  std::string uri = "file:";
  for (const char c : path) {
    uri += fmt::format("%{:02X}", static_cast<unsigned char>(c));
  }
  std::error_code error;
  const bool hasLog = std::filesystem::file_size(path + "-wal", error) > 0 && !error;
  return uri + (hasLog ? "" : "?immutable=1");
}

Database openDatabase(const std::string& path) {
  std::error_code error;
  if (!std::filesystem::is_regular_file(path, error)) {
    throw InputError(path + ": an SQLite recording cannot be read from a pipe; name its file");
  }
  sqlite3* opened = nullptr;
  const int status = sqlite3_open_v2(uriOf(path).c_str(), &opened,
                                     SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, nullptr);
  Database database(opened, sqlite3_close);
  if (status != SQLITE_OK) {
    throw InputError(fmt::format("{}: {}", path, sqlite3_errstr(status)));
  }
  // A file's views and functions could compute without end.
  sqlite3_db_config(opened, SQLITE_DBCONFIG_ENABLE_VIEW, 0, nullptr);
  sqlite3_db_config(opened, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, nullptr);
  sqlite3_limit(opened, SQLITE_LIMIT_LENGTH, static_cast<int>(kLargestRosRecord));
  // This lets SQLite open a file that is shorter than its header says. It stays read-only.
  sqlite3_db_config(opened, SQLITE_DBCONFIG_WRITABLE_SCHEMA, 1, nullptr);
  return database;
}

Query prepare(const Database& database, const std::string& sql, const std::string& path) {
  sqlite3_stmt* query = nullptr;
  if (sqlite3_prepare_v2(database.get(), sql.c_str(), -1, &query, nullptr) != SQLITE_OK) {
    throw InputError(
        fmt::format("{}: this is an SQLite database, but no sound ROS 2 recording ({}); export its "
                    "tables as CSV",
                    path, sqlite3_errmsg(database.get())));
  }
  return {query, sqlite3_finalize};
}

std::string_view bytesIn(const Query& query, int column) {
  const void* const bytes = sqlite3_column_blob(query.get(), column);
  return {static_cast<const char*>(bytes),
          static_cast<std::size_t>(sqlite3_column_bytes(query.get(), column))};
}

/// Recordings have had the table of definitions since ROS 2 Iron. Empty without it.
std::string definitionOf(const Database& database, std::string_view type) {
  sqlite3_stmt* prepared = nullptr;
  sqlite3_prepare_v2(
      database.get(),
      "SELECT encoded_message_definition FROM message_definitions WHERE topic_type = ?", -1,
      &prepared, nullptr);
  const Query query(prepared, sqlite3_finalize);
  const bool found = query &&
                     sqlite3_bind_text(prepared, 1, type.data(), static_cast<int>(type.size()),
                                       nullptr) == SQLITE_OK &&
                     sqlite3_step(prepared) == SQLITE_ROW;
  return found ? std::string(bytesIn(query, 0)) : "";
}

}  // namespace

void readDb3(const std::string& path, MessageSink& sink) {
  const Database database = openDatabase(path);
  std::map<sqlite3_int64, RosTopic*> topics;
  std::vector<std::string> ids;
  const Query names =
      prepare(database,
              fmt::format("SELECT id, name, type, serialization_format FROM topics LIMIT {}",
                          kMostRosChannels),
              path);
  while (sqlite3_step(names.get()) == SQLITE_ROW) {
    if (RosTopic* const topic =
            sink.topicFor(bytesIn(names, 1), bytesIn(names, 2), bytesIn(names, 3),
                          definitionOf(database, bytesIn(names, 2)))) {
      const sqlite3_int64 id = sqlite3_column_int64(names.get(), 0);
      topics[id] = topic;
      ids.push_back(std::to_string(id));
    }
  }

  // In the order in which they were written, which needs no sorting.
  const Query messages =
      prepare(database,
              fmt::format("SELECT rowid, topic_id, timestamp, CASE WHEN topic_id IN ({}) THEN data "
                          "END FROM messages NOT INDEXED",
                          join(ids, ",")),
              path);
  const auto integer = [&](int column) { return sqlite3_column_int64(messages.get(), column); };
  int status = SQLITE_OK;
  // SQLite fills a page that is cut short with zeros, which show as a row out of order.
  for (std::optional<sqlite3_int64> last;
       (status = sqlite3_step(messages.get())) == SQLITE_ROW && last < integer(0);
       last = integer(0)) {
    if (const auto found = topics.find(integer(1)); found != topics.end()) {
      sink.add(*found->second, Stamp(integer(2)), bytesIn(messages, 3));
    }
  }
  if (status == SQLITE_TOOBIG) {
    throw InputError(
        fmt::format("{}: a record exceeds the limit of {} MiB", path, kLargestRosRecord >> 20U));
  }
  if (status != SQLITE_DONE) {
    sink.warn(path + ": the recording is cut short or damaged, and is used up to there");
  }
}
#else
void readDb3(const std::string& path, MessageSink& /*sink*/) {
  refuseWithout("SQLite", "libsqlite3-dev", path);
}
#endif

}  // namespace lagnav::replay
