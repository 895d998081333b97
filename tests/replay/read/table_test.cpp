#include "support/catch.hpp"

#include <fmt/format.h>

#include "replay/read/loaded.hpp"

namespace lagnav::test {
namespace {

using namespace replay;
using namespace std::chrono_literals;
using namespace std::string_literals;
using Strings = std::vector<std::string>;

/// Reads `table` as the one sensor of a run.
struct Reading {
  explicit Reading(const std::string& table, const Strings& options = {}, long long start = 0) {
    Scratch scratch;
    Strings arguments{"--imu", scratch.write("imu.csv", restingImu(start)), "--aid",
                      scratch.write("aid.csv", table)};
    arguments.insert(arguments.end(), options.begin(), options.end());
    StandIn engine;
    replay = engine.run(arguments);
    if (replay.status == 0) {
      rows = engine.sensors.at(0);
      sensor = engine.settings.sensors.at(0);
    }
  }

  Replay replay;
  std::vector<SensorRow> rows;
  SensorSettings sensor;
};

std::string utf16(const std::string& ascii, bool little) {
  std::string bytes;
  for (const char c : ascii) {
    bytes += little ? std::string{c, '\0'} : std::string{'\0', c};
  }
  return bytes;
}

std::string numbered(int from, int to, const std::string& rest = ",1\n") {
  std::string rows;
  for (int i = from; i < to; ++i) {
    rows += std::to_string(i) + "e-2" + rest;
  }
  return rows;
}

TEST_CASE("a table gives the same rows however it was saved") {
  const std::string clean = "t,px,py,pz\n0.5,1.25,-2,1000.5\n1.5,4,5.5,6\n";
  const std::string table = GENERATE_COPY(values<std::string>({
      clean,
      "\xEF\xBB\xBF" + clean,
      "\xFF\xFE" + utf16(clean, true),
      "\xFE\xFF" + utf16(clean, false),
      utf16(clean, true),
      "t,px,py,pz\r\n0.5,1.25,-2,1000.5\r\n1.5,4,5.5,6",
      "t,px,py,pz\r0.5,1.25,-2,1000.5\r1.5,4,5.5,6\r",
      "t\tpx\tpy\tpz\n0.5\t1.25\t-2\t1000.5\n1.5\t4\t5.5\t6\n",
      "  t   px py  pz\n0.5 1.25 -2 1000.5\n1.5    4 5.5  6\n",
      "t;px;py;pz\n0,5;1,25;-2;1000,5\n1,5;4;5,5;6\n",
      "t;px;py;pz\n0,5;1,25;\u22122;1.000,5\n1,5;4;5,5;6\n",
      "t;px;py;pz\n0,5;1,25;-2;1.0005e3\n1.5;4;5,5;6\n",
      "\"t\",\"px\",\"py\",\"pz\"\n\"0,5\",\"1,25\",\"-2\",\"1000,5\"\n\"1,5\",4,\"5,5\",6\n",
      "PZ, Time, note, Py, pX\n1000.5, 0.5, \"a, \"\"b\"\"\", -2, 1.25\n6, 1.5, caf\xE9, 5.5, 4\n",
      "Flight 7, March\n\n,,,\nt,px,py,pz\n0.5,1.25,-2,1000.5\n,,,\n\n1.5,4,5.5,6\n\nBy Ann,,,\n",
      "t,px,py,pz\n5.0E-01,1.25,-2,1000.5\n1.5E+00,4,5.5,6\n",
      "# t [\xB5s], px (cm), py_m, pz\n500000,125,-2,1000.5\n1500000,400,5.5,6\n",
      "t,px,py,pz\nms,m,m,m\n500,1.25,-2,1000.5\n1500,4,5.5,6\n",
      "t,px,py,pz\n1.5,4,5.5,6\n0.5,1.25,-2,1000.5\n1.5,4,5.5,6\n",
  }));
  const Reading reading(table);
  CAPTURE(table, reading.replay.error);
  REQUIRE(reading.rows.size() == 2);
  CHECK(reading.rows[0].stamp == 500ms);
  CHECK(reading.rows[1].stamp == 1500ms);
  CHECK(reading.rows[0].position == Vec3{1.25, -2, 1000.5});
  CHECK(reading.rows[1].position == Vec3{4, 5.5, 6});
}

TEST_CASE("a table that cannot be read is refused with its line and the cause") {
  const auto [text, message] = GENERATE(table<std::string, std::string>({
      {"", "aid.csv: the file is empty"},
      {"t,px,py,pz\n", "aid.csv: there are no usable rows"},
      {"\nt,px,py\n1,2,3\n", "aid.csv:2: there is no column pz"},
      {"t,px,py,pz,px\n1,2,3,4,5\n", "aid.csv:1: columns 2 and 5 could both be px"},
      {"t,pz [yards]\n1,2\n", "aid.csv:1: the unit \"yards\" of pz is not known"},
      {"t,gx,gy\n1,2,3\n", "aid.csv:1: no column holds a measurement"},
      {"1,2,3,4\n", "aid.csv:1: no header names the 4 columns"},
      {"t;pz\n1;1,234\n", "aid.csv:2: the comma in \"1,234\" could mark decimals or thousands"},
      {"t,pz\n1,(2)\n", "aid.csv:2: pz is \"(2)\", which is not a usable number"},
      {"t,pz\n0,5,1,5\n", "aid.csv:2: the row has 4 cells, not 2"},
      {"t [s],pz\n1520531124177875537,2\n", "--time-unit"},
      {"t,pz\n1.52E+09,1\n1.52E+09,2\n1.52E+09,3\n", "aid.csv:3: the stamp repeats"},
      {"t,pz\n" + numbered(1000, 1100) + numbered(0, 100), "aid.csv:102: the stamps go back"},
      {"t,qw,qx,qy,qz\n1,0,0,0,0\n", "aid.csv:2: the quaternion's length is not 1"},
      {"t,pz\n1," + std::string(70000, '1'), "aid.csv:2: the line is longer than the limit"},
      {"PK\x03\x04", "a zip archive or a spreadsheet"},
      {"\x7F"
       "ELF\0\0\0\0"s,
       "a binary file"},
      {"%  GPST latitude(d'\") longitude(d'\") height(m)\n1 2 3 4\n",
       "aid.csv:1: positions given as"},
  }));
  const Reading reading(text);
  CAPTURE(message, reading.replay.error);
  CHECK(reading.replay.status == 1);
  CHECK(has(reading.replay.error, message));
}

TEST_CASE("bad rows are skipped, counted and reported") {
  const Reading reading("t,pz\n" + numbered(10, 30) + "0.305,NaN\n0.306,\n0.307,x1\n9999,1\n" +
                        numbered(31, 50) + "0.5");
  CHECK(reading.rows.size() == 39);
  CHECK(has(reading.replay.error, "aid.csv:22: pz is \"NaN\"; skipped 2 rows"));
  CHECK(has(reading.replay.error, "aid.csv:25: the stamp 9999.000000000 s is far from"));
  const SensorSummary& summary = reading.replay.sensors.at(0);
  CHECK(summary.number({"skipped", "missing value"}) == 2);
  CHECK(summary.number({"skipped", "unreadable"}) == 2);
  CHECK(summary.number({"skipped", "wild stamp"}) == 1);
}

TEST_CASE("options name the columns, units and clock of any table") {
  const Strings units{"--time-unit", "ms", "--speed-unit", "km/h", "--time-offset", "-100"};
  const auto [text, columns] = GENERATE(table<std::string, std::string>({
      {"7,36,72,-18,101000\n", "-,vx,vy,vz,t"},
      {"7,36,72,-18,101000\n", "t=5,vx=2,vy=3,vz=4"},
      {"t,A,B,C,Clock\n7,36,72,-18,101000\n", "t=clock,vx=A,vy=B,vz=C"},
  }));
  Strings options = units;
  options.insert(options.end(), {"--columns", columns});
  const Reading reading(text, options);
  CAPTURE(columns, reading.replay.error);
  REQUIRE(reading.rows.size() == 1);
  CHECK(reading.rows[0].stamp == 1s);
  CHECK((reading.rows[0].velocity.value() - Vec3{10, 20, -5}).norm() < 1e-12);
}

TEST_CASE("--decimal settles an ambiguous comma") {
  CHECK(Reading("t;pz\n1;1,234\n", {"--decimal", "comma"}).rows.at(0).altitude == 1.234);
  CHECK(Reading("t;pz\n1;1,234\n", {"--decimal", "point"}).rows.at(0).altitude == 1234);
}

TEST_CASE("EuRoC and TUM poses keep every nanosecond and their quaternion's order") {
  const std::string table = GENERATE(
      "#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], "
      "q_RS_y [], q_RS_z []\n1520531124177875537,1,2,3,0.8,0,0.6,0\n",
      "1520531124.177875537 1 2 3 0 0.6 0 0.8\n",
      "# a pose\n# timestamp tx ty tz qx qy qz qw\n1.520531124177875537e+09 1 2 3 0 0.6 0 0.8\n");
  const Reading reading(table, {}, 1520531124);
  CAPTURE(table, reading.replay.error);
  REQUIRE(reading.rows.size() == 1);
  CHECK(reading.rows[0].stamp == 1520531124177875537ns);
  CHECK(reading.rows[0].position == Vec3{1, 2, 3});
  CHECK(reading.rows[0].orientation == Quat{0.8, 0, 0.6, 0});
}

TEST_CASE("an RTKLIB solution is read by date or by GPS week, into either frame") {
  // 2025-07-08 19:34:18 is second 243258 of GPS week 2374, and 1752003258 s after 1970.
  const std::string stamp = GENERATE("2025/07/08 19:34:18.499", "2374 243258.499");
  const bool ned = GENERATE(false, true);
  const Reading reading(
      "% program : RTKPOST\n%  GPST latitude(deg) longitude(deg) height(m) Q ns sdn(m) sde(m) "
      "sdu(m) vn(m/s) ve(m/s) vu(m/s)\n" +
          stamp + " 0.00001 10.00002 103 1 21 0.1 0.2 0.3 4 5 6\n",
      {"--origin", "0,10,100", "--frame", ned ? "ned" : "enu"}, 1752003258);
  CAPTURE(stamp, reading.replay.error);
  REQUIRE(reading.rows.size() == 1);
  const SensorRow& row = reading.rows[0];
  CHECK(row.stamp == 1752003258499ms);
  // At the equator a degree is 110 574 m northwards and 111 319 m eastwards.
  const Vec3 place = ned ? Vec3{1.10574, 2.22638, -3} : Vec3{2.22638, 1.10574, 3};
  CHECK((row.position.value() - place).norm() < 1e-4);
  CHECK(row.velocity.value().isApprox(ned ? Vec3{4, 5, -6} : Vec3{5, 4, 6}, 1e-6));
  CHECK(row.sigma[Quantity::Position] == (ned ? Vec3{0.1, 0.2, 0.3} : Vec3{0.2, 0.1, 0.3}));
}

TEST_CASE("the first real fix is the origin") {
  const Reading reading("time,lat,lon,alt\n0.1,0,0,0\n0.2,47,8,400\n0.3,47,8,402\n");
  REQUIRE(reading.rows.size() == 2);
  CHECK((reading.rows[1].position.value() - Vec3{0, 0, 2}).norm() < 1e-6);
  CHECK(has(reading.replay.summary, "\"origin\": [47, 8, 400]"));
}

TEST_CASE("a file's columns tell what it measures") {
  const Reading baro("t,pz\n1,423\n");
  CHECK(baro.sensor.use == std::vector{Quantity::Altitude});
  CHECK(baro.sensor.estimateOffset);
  CHECK(Reading("t,mx,my,mz\n1,0,0.5,0\n").rows.at(0).direction == Vec3{0, 1, 0});
  CHECK(Reading("t,range\n1,7\n", {"--anchor", "1,2,3"}).rows.at(0).range == 7);
  CHECK(has(Reading("t,range\n1,7\n").replay.error, "a range needs --anchor"));

  const Reading wheels("t,bvx,bvz\n1,3,0.5\n");
  CHECK(wheels.sensor.bodyAxes == std::array{true, false, true});
  CHECK(wheels.rows.at(0).bodyVelocity == Vec3{3, 0, 0.5});
}

TEST_CASE("--use picks quantities, and a sigma overrides the file's") {
  const std::string table =
      "t,px,py,pz,vx,vy,vz,sp_x,sp_y,sp_z,sv_x,sv_y,sv_z\n"
      "1,1,2,3,4,5,6,7,8,9,10,11,12\n";
  const SensorRow both = Reading(table, {"--position-sigma", "0.5"}).rows.at(0);
  CHECK(both.sigma[Quantity::Position] == Vec3{0.5, 0.5, 0.5});
  CHECK(both.sigma[Quantity::Velocity] == Vec3{10, 11, 12});

  const SensorRow one = Reading(table, {"--use", "velocity", "--position-sigma", "1"}).rows.at(0);
  CHECK(one.velocity == Vec3{4, 5, 6});
  CHECK_FALSE(one.position);
  CHECK_FALSE(one.sigma[Quantity::Position]);
  CHECK(has(Reading(table, {"--use", "orientation"}).replay.error, "there is no column qw"));
}

TEST_CASE("a header below too many comments is refused with the limit") {
  std::string comments;
  for (int i = 0; i < 600; ++i) {
    comments += "# calibration note 1 of 2\n";
  }
  CHECK(has(loadAid(comments + "t,px,py,pz\n1,0,0,0\n").error, "limit of 500 lines"));
}

TEST_CASE("a counter that wraps is continued, and rows that only repeat are not") {
  std::string wrapping = "t [ms],pz\n";
  std::string repeating = "t,pz\n";
  for (int i = 0; i < 60; ++i) {
    wrapping += fmt::format("{},{}\n", (62'000 + 100 * i) % 65'536, i);
    repeating += fmt::format("{0}e-1,{0}\n", i < 30 ? i : i - 5);
  }
  const Loaded wrapped = loadAid(wrapping, "", 62);
  CAPTURE(wrapped.error);
  CHECK(wrapped.rows.at(0).size() == 60);
  CHECK(toSeconds(wrapped.rows[0].back().stamp) == Approx(67.9));
  CHECK(toSeconds(loadAid(repeating).rows.at(0).back().stamp) == Approx(5.4));
}

}  // namespace
}  // namespace lagnav::test
