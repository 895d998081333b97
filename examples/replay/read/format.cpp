#include "replay/read/format.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "replay/error.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t kAnywhere = std::string_view::npos;

struct Unreadable {
  std::string_view magic;
  std::size_t offset;
  std::string_view description;  ///< what it is, and what to do
};

constexpr std::array kUnreadableBinaries{
    Unreadable{"ULogEnc", 0, "an encrypted ULog; decrypt it first"},
    Unreadable{"#ROSBAG V1", 0, "a ROS bag of format 1; update it with rosbag fix"},
    Unreadable{"PK\x03\x04", 0, "a zip archive or a spreadsheet; unpack it, or save it as CSV"},
    Unreadable{"\xD0\xCF\x11\xE0", 0, "a spreadsheet; save it as CSV"},
    Unreadable{"\x1F\x8B", 0, "compressed with gzip; unpack it first, with gunzip"},
    Unreadable{"1AY&SY", 4, "compressed with bzip2; unpack it first, with bunzip2"},
    Unreadable{"\xFD\x37zXZ", 0, "compressed with xz; unpack it first, with unxz"},
    Unreadable{"\x28\xB5\x2F\xFD", 0, "compressed with zstd; unpack it first, with unzstd"},
    Unreadable{"\x04\x22\x4D\x18", 0, "compressed with LZ4; unpack it first, with unlz4"},
    Unreadable{"7z\xBC\xAF", 0, "a 7-Zip archive; unpack it first"},
    Unreadable{"Rar!\x1A", 0, "a RAR archive; unpack it first"},
    Unreadable{"ustar\0"sv, 257, "a tar archive; unpack it first"},
    Unreadable{"ustar  \0"sv, 257, "a tar archive; unpack it first"},
    Unreadable{"\x89HDF", 0, "an HDF5 file; export its tables as CSV"},
    Unreadable{"MAT-file", 11, "a MATLAB file; export its tables as CSV"},
    Unreadable{"PAR1\x15", 0, "a Parquet file; export it as CSV"},
    Unreadable{"\x93NUMPY", 0, "a NumPy array; save it as CSV"},
    Unreadable{"%PDF-", 0, "a PDF document; give the log itself"},
    Unreadable{"ftyp", 4, "a video; extract its telemetry as CSV"},
    Unreadable{".FIT", 8, "a Garmin FIT file; convert it to GPX"},
    Unreadable{"\xB5\x62", 0,
               "a u-blox binary log; convert it to NMEA or GPX, or solve it with RTKLIB"},
    Unreadable{"$@", 0, "a Septentrio SBF log; convert it to NMEA, or solve it with RTKLIB"},
    Unreadable{"\xAA\x44\x12", 0,
               "a NovAtel binary log; convert it to NMEA, or solve it with RTKLIB"},
    Unreadable{"\xFF\xFE\0\0"sv, 0, "UTF-32; save it as UTF-8"},
    Unreadable{"\0\0\xFE\xFF"sv, 0, "UTF-32; save it as UTF-8"},
};

/// In lower case.
constexpr std::array kUnreadableTexts{
    Unreadable{"version https://git-lfs", 0,
               "a Git LFS pointer, not the log; fetch it with git lfs pull"},
    Unreadable{"<!doctype html", 0, "a web page, not the log; download the raw file"},
    Unreadable{"<html", 0, "a web page, not the log; download the raw file"},
    Unreadable{"<kml", kAnywhere, "a KML file; convert it to GPX"},
    Unreadable{"<?xml", 0, "XML, but not GPX; convert it to GPX or CSV"},
    Unreadable{"h product:blackbox", 0,
               "a Betaflight or INAV blackbox log; convert it with blackbox_decode, and name the "
               "columns with --columns"},
    Unreadable{"rinex version / type", kAnywhere,
               "RINEX, which holds no positions; solve it with RTKLIB, and give the .pos file"},
    Unreadable{"# raw,utctimemillis", kAnywhere,
               "a GnssLogger file; save its Fix, UncalGyro and UncalAccel rows as a table each"},
    Unreadable{"rosbag2_bagfile_information", 0, "the index of a ROS 2 recording; name its folder"},
};

template <class Kinds>
void refuseAnyOf(const Kinds& kinds, std::string_view opening, const std::string& path) {
  for (const Unreadable& kind : kinds) {
    if (kind.offset == kAnywhere
            ? opening.find(kind.magic) != kAnywhere
            : startsWith(opening.substr(std::min(kind.offset, opening.size())), kind.magic)) {
      throw InputError(fmt::format("{}: this is {}", path, kind.description));
    }
  }
}

/// Each MAVLink packet follows a big-endian count of microseconds since 1970.
bool isTelemetryLog(std::string_view opening) {
  return opening.size() > 8 && opening[0] == '\0' &&
         static_cast<unsigned char>(opening[1]) < 0x10 &&
         (opening[8] == '\xFE' || opening[8] == '\xFD');
}

/// The ASCII of a text in any encoding, in lower case, from its first word.
std::string asciiOf(std::string_view opening) {
  std::string text = lowerCase(opening);
  const auto isOther = [](char c) { return c == '\0' || static_cast<unsigned char>(c) >= 0x80; };
  text.erase(std::remove_if(text.begin(), text.end(), isOther), text.end());
  return text.erase(0, text.find_first_not_of(" \t\r\n"));
}

bool hasNmeaSentence(std::string_view text) {
  for (std::size_t at = text.find('$'); at != kAnywhere; at = text.find('$', at + 1)) {
    const std::string_view type = text.substr(std::min(at + 3, text.size()), 4);
    if (type == "gga," || type == "gns," || type == "rmc," || type == "gsv," || type == "gsa,") {
      return true;
    }
  }
  return false;
}

bool isJson(std::string_view text) {
  const std::size_t first = text.find_first_not_of("[{ \t\r\n");
  return first != kAnywhere && text[first] == '"' && text.find('{') < first;
}

Format identifyText(const std::string& text, const std::string& path) {
  if (startsWith(text, "<") && text.find("<gpx") != kAnywhere) {
    return Format::Gpx;
  }
  refuseAnyOf(kUnreadableTexts, text, path);
  if (isJson(text)) {
    throw InputError(path + ": this is JSON; export the log as CSV");
  }
  if (startsWith(text, "fmt,") || text.find("\nfmt,") != kAnywhere) {
    return Format::DataFlashText;
  }
  return hasNmeaSentence(text) ? Format::Nmea : Format::Table;
}

}  // namespace

Format identify(std::string_view opening, const std::string& path) {
  constexpr std::array<std::pair<std::string_view, Format>, 5> kMagics{{
      {"ULog\x01\x12\x35", Format::Ulog},
      {"\xA3\x95", Format::DataFlash},
      {"#ROSBAG V2.0\n", Format::Bag},
      {"\x89MCAP0\r\n", Format::Mcap},
      {"SQLite format 3", Format::Db3},
  }};
  for (const auto& [magic, format] : kMagics) {
    if (startsWith(opening, magic)) {
      return format;
    }
  }
  refuseAnyOf(kUnreadableBinaries, opening, path);
  if (isTelemetryLog(opening)) {
    throw InputError(path +
                     ": this is a MAVLink telemetry log, which is not read. Download "
                     "the autopilot's own log: .bin for ArduPilot, .ulg for PX4");
  }
  // A log that was read from a flash chip may start in the middle of a message.
  if (opening.find("\xA3\x95\x80\x80\x59\x46MT") != kAnywhere) {
    return Format::DataFlash;
  }
  return opening.empty() ? Format::Empty : identifyText(asciiOf(opening), path);
}

}  // namespace lagnav::replay
