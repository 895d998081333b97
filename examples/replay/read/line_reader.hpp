// Lines of UTF-8 from a text file in any of the encodings and line ends that editors write.
#pragma once

#include <cstddef>
#include <iosfwd>
#include <string>
#include <vector>

namespace lagnav::replay {

inline constexpr std::size_t kLongestLine = 65536;  ///< bytes

struct Line {
  std::string text;
  std::size_t number = 0;  ///< from 1
  bool ended = true;       ///< false if the file ends first
};

/// UTF-16 is decoded. Other bytes pass unchanged, because names and numbers are ASCII in every
/// legacy code page. Throws InputError for a binary file or a line that is too long.
class LineReader {
 public:
  LineReader(std::istream& in, std::string path);

  /// False at the end of the file.
  bool next(Line& line);

  /// Likewise, but the text runs over any line ends up to `end`, and `number` is its last line.
  bool nextUpTo(char end, Line& line);

 private:
  enum class Encoding { Bytes, Utf16Little, Utf16Big };
  static constexpr int kEnd = -1;

  void detectEncoding();
  bool fill();
  int nextByte();
  int nextUnit();
  void append(int unit, Line& line) const;

  std::istream& in_;
  std::string path_;
  std::vector<char> buffer_;
  std::size_t size_ = 0;
  std::size_t at_ = 0;
  std::size_t lines_ = 0;
  Encoding encoding_ = Encoding::Bytes;
  bool afterCarriageReturn_ = false;
};

}  // namespace lagnav::replay
