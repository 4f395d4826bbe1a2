#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

class PublicData : public Workspace {
 protected:
  void SetUp() override {
    if (!std::filesystem::is_directory(SYNCBOUND_TEST_DATA))
      GTEST_SKIP() << "no public graphs in " SYNCBOUND_TEST_DATA;
  }
  Outcome bound(const std::string& file, const std::string& flags = "") {
    return run("bound '" SYNCBOUND_TEST_DATA "/" + file + "' --json " + flags);
  }
};

TEST_F(PublicData, ReferenceBounds) {
  const std::vector<Record> rows = reference_rows("bounds.tsv");
  ASSERT_EQ(rows.size(), 21);
  for (const Record& row : rows) {
    SCOPED_TRACE(row.at("file") + " " + row.at("flags"));
    const Outcome outcome = bound(row.at("file"), row.at("flags"));
    const nlohmann::json json = outcome.json();
    for (const char* key : {"nodes", "edges", "components"})
      EXPECT_EQ(json["graph"][key], std::stoi(row.at(key)));
    EXPECT_EQ(json["free_rotations"], std::stoi(row.at("free_rotations")));
    for (const char* key : {"trace", "mse", "mse_curved"}) {
      if (row.at(key) == "null") {
        EXPECT_TRUE(json[key].is_null());
      } else {
        EXPECT_THAT(outcome.value(key), near(std::stod(row.at(key)), 1e-6));
      }
    }
    const nlohmann::json estimate =
        bound(row.at("file"), row.at("flags") + " --method estimate").json()["mse"];
    expect_estimates({estimate["value"], estimate["half_width"]}, std::stod(row.at("mse")), 0.01);
  }
}

TEST_F(PublicData, ReferenceBoundsOfTheOtherModels) {
  const std::vector<Record> rows = reference_rows("models.tsv");
  ASSERT_EQ(rows.size(), 17);
  for (const Record& row : rows) {
    SCOPED_TRACE(row.at("file") + " " + row.at("flags"));
    const Outcome outcome = bound(row.at("file"), row.at("flags"));
    for (const char* key : {"mse", "position_mse"}) {
      if (row.at(key).empty()) continue;
      EXPECT_THAT(outcome.value(key), near(std::stod(row.at(key)), std::stod(row.at("tolerance"))));
    }
  }
}

TEST_F(PublicData, TheOptimumHasTwiceGtsamsCost) {
  for (const auto& [file, cost] :
       {std::pair{"CSAIL.g2o", 40.55}, {"kitti_05.g2o", 157.1}, {"smallGrid3D.g2o", 1035.9}})
    EXPECT_THAT(bound(file, "--model pose").json()["chi_squared"].get<double>(), near(cost, 5e-4)) << file;
}

TEST_F(PublicData, ThePowerGridsPublishedFiedlerValue) {
  const Outcome outcome = run("embed '" SYNCBOUND_TEST_DATA "/power.graph' --json");
  EXPECT_NEAR(outcome.json()["fiedler_value"].get<double>(), 0.00075921, 5e-9);
}

// These values come from SciPy's readers and neighbour search, and NumPy's dense inverse.
TEST_F(PublicData, OtherFiles) {
  const std::vector<Record> rows = reference_rows("other_files.tsv");
  ASSERT_EQ(rows.size(), 10);
  for (const Record& row : rows) {
    SCOPED_TRACE(row.at("file"));
    const Outcome outcome = bound(row.at("file"), row.at("flags"));
    for (const char* key : {"nodes", "edges", "components"})
      EXPECT_EQ(outcome.json()["graph"][key], std::stoi(row.at(key)));
    EXPECT_THAT(outcome.value("trace"), near(std::stod(row.at("trace")), 1e-6));
  }
}

}  // namespace
}  // namespace syncbound::test
