#include "support/catch.hpp"

#include <fmt/format.h>

#include "replay/read/loaded.hpp"

namespace lagnav::test {
namespace {

using namespace replay;
using namespace std::chrono_literals;

/// 2025-07-08 23:59:59 UTC.
constexpr long long kBeforeMidnight = 1752019199;

std::string sentence(const std::string& body) {
  unsigned sum = 0;
  for (const char c : body) {
    sum ^= static_cast<unsigned char>(c);
  }
  return fmt::format("${}*{:02X}\r\n", body, sum);
}

/// 0.0006 minutes are 1e-5 degrees, or 1.10574 m at the equator.
std::string gga(const std::string& time, const std::string& minutes = "00.0006",
                char quality = '4') {
  return sentence(fmt::format("GNGGA,{},00{},S,01030.0000,W,{},12,0.8,40.0,M,12.0,M,,", time,
                              minutes, quality));
}

std::string rmc(const std::string& time, const std::string& date,
                const std::string& motion = "3.6,90.0") {
  return sentence(fmt::format("GNRMC,{},A,0000.001,S,01030.000,W,{},{},,,A", time, motion, date));
}

TEST_CASE("NMEA sentences with one time make one fix, across midnight") {
  const std::string text = "MC,tail*00\r\n" + gga("235959.00", "00.0000", '0') +
                           rmc("235959.50", "080725") + gga("235959.50") +
                           sentence("GNGST,235959.50,1,1,1,0,0.1,0.2,0.3") +
                           sentence("GPGSV,1,1,00") + "17.25 " + gga("000000.00") +
                           rmc("000000.00", "090725", "0.0,") + "$GNGGA,000000.50,00";
  const Loaded loaded = loadAid(text, "--origin 0,-10.5,50", kBeforeMidnight);
  CAPTURE(loaded.error, loaded.said);
  REQUIRE(loaded.rows.at(0).size() == 2);
  const SensorRow& row = loaded.rows[0][0];
  CHECK(row.stamp == 1752019199500ms);
  CHECK(near(row.position, {0, -1.10575, 2}));
  CHECK(near(row.velocity, {1.852, 0, 0}));
  CHECK(row.sigma[Quantity::Position] == Vec3{0.2, 0.1, 0.3});
  CHECK(loaded.rows[0][1].stamp == 1752019200s);
  CHECK(near(loaded.rows[0][1].velocity, {0, 0, 0}));
  CHECK(loaded.sensor().horizontalOnly[Quantity::Velocity]);
  CHECK_FALSE(loaded.sensor().horizontalOnly[Quantity::Position]);
  CHECK(has(loaded.said, "aid:2: the receiver has no fix"));
  CHECK(has(loaded.said, "cut short"));
}

TEST_CASE("NMEA takes its day from the IMU when either has no date") {
  const std::string undated = gga("235959.50") + sentence("GPVTG,180.0,T,,M,1.9,N,3.6,K,A");
  const Loaded loaded = loadAid(undated, "", kBeforeMidnight);
  CHECK(loaded.rows.at(0).at(0).stamp == 1752019199500ms);
  CHECK(near(loaded.rows[0][0].velocity, {0, -1, 0}));

  const Loaded flat = loadAid(rmc("000101.25", "080725"), "", 60);
  CHECK(flat.rows.at(0).at(0).stamp == 61250ms);
  CHECK(flat.sensor().horizontalOnly[Quantity::Position]);
}

TEST_CASE("an NMEA sentence with a wrong checksum is skipped") {
  std::string wrong = gga("000001.00");
  wrong[20] = '1';
  const Loaded loaded = loadAid(gga("000000.50") + wrong + gga("000001.50"));
  CHECK(loaded.rows.at(0).size() == 2);
  CHECK(has(loaded.said, "aid:2: the sentence is cut short, or its checksum is wrong"));
}

TEST_CASE("GPX gives its track points, however they are laid out") {
  const std::string gap = GENERATE(as<std::string>{}, "", "\r\n  ");
  const std::vector<std::string> pieces = split(
      R"(<?xml version='1.0'?><gpx version='1.1'><metadata><time>2020-01-01T00:00:00Z</time></metadata>
<wpt lat='1' lon='1'><time>2025-07-08T23:59:59Z</time></wpt>
<trk><name><![CDATA[a > <trkpt>]]></name><trkseg>
<!-- > <trkpt lat='5' lon='5'><time>2025-07-08T23:59:59.1Z</time></trkpt> -->
<trkpt lon = '10.00002' lat="0.00001"
><ele>
103
</ele><time>2025-07-09T01:59:59.25+02:00</time>
<extensions><x:speed>2</x:speed><x:course>180</x:course></extensions></trkpt>
<trkpt lat='0' lon='10'/>
<trkpt lat='0' lon='10'><time>2025-07-09T00:00:00Z</ti)",
      '\n');
  const Loaded loaded = loadAid(join(pieces, gap), "--origin 0,10,100", kBeforeMidnight);
  CAPTURE(loaded.error, loaded.said);
  REQUIRE(loaded.rows.at(0).size() == 1);
  CHECK(loaded.rows[0][0].stamp == 1752019199250ms);
  CHECK(near(loaded.rows[0][0].position, {2.22642, 1.10576, 3}));
  CHECK(near(loaded.rows[0][0].velocity, {0, -2, 0}));
  CHECK(has(loaded.said, "the track point has no time"));
  CHECK(has(loaded.said, "cut short"));
  CHECK(has(loadAid("<gpx><rte><rtept lat='1' lon='1'/></rte></gpx>").error, "no track points"));
}

TEST_CASE("GNS gives a fix unless no constellation has one") {
  const auto gns = [](const std::string& time, const std::string& modes) {
    return sentence("GNGNS," + time + ",0000.0006,S,01030.0000,W," + modes + ",12,0.8,40.0,12.0,,");
  };
  const Loaded loaded =
      loadAid(gns("000000.50", "NNN") + gns("000001.00", "NAN"), "--origin 0,-10.5,50");
  CAPTURE(loaded.error);
  REQUIRE(loaded.rows.at(0).size() == 1);
  CHECK(loaded.rows[0][0].stamp == 1s);
  CHECK(near(loaded.rows[0][0].position, {0, -1.10575, 2}));
}

}  // namespace
}  // namespace lagnav::test
