#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::IsEmpty;

/// Of the path with the weights 2, 4 and 8: the sum of its resistances over its nodes.
constexpr double kPath = (3 / 2.0 + 4 / 4.0 + 3 / 8.0) / 4;

class Recognition : public Workspace {
 protected:
  std::string warnings_of(std::string_view content, const std::string& flags = "") {
    std::string text;
    const nlohmann::json json = bound_of(content, flags);
    for (const std::string warning : json["warnings"]) {
      if (!warning.starts_with("some nodes") && !warning.starts_with("the curvature")) text += warning + "\n";
    }
    return text;
  }
};

TEST_F(Recognition, EveryWayToWriteTheWeightedPath) {
  const std::string general = "%%MatrixMarket matrix coordinate real general\n";
  const std::vector<std::string> files{
      sample("networkx.edgelist"),
      "a,b,{'weight': 2}\nb,c,{'weight': 4}\nc,d,{'weight': 8}\n",
      "(0, 0) (0, 1) 2\n(0, 1) (1, 1) 4\n(1, 1) (1, 2) 8\n",
      sample("matrix.txt"),
      sample("matrix_labelled.csv"),
      "Links,,,,\n,,,,\n" + sample("matrix_labelled.csv"),
      "Links 2024\n" + sample("matrix.txt"),
      "4\n" + sample("matrix.txt"),
      ",A,B,C,D\na,0,2,0,0\nb,2,0,4,0\nc,0,4,0,8\nd,0,0,8,0\n",
      "a,b,c,d,name\n0,2,0,0,a\n2,0,4,0,b\n0,4,0,8,c\n0,0,8,0,d\n",
      "d,c,b,a,\n0,0,2,0,a\n0,4,0,2,b\n8,0,4,0,c\n0,8,0,0,d\n",
      ",a,A,c,d\nc,0,4,0,8\nA,2,0,4,0\nd,0,0,8,0\na,0,2,0,0\n",
      "a,b,c,d,\n0,2,0,0,a\n2,0,4,0,b\n0,4,0,8,c\n0,0,8,0,d\n",
      "source,target,weight\n,,rad^-2\na,b,2\nb,c,4\nc,d,8\n",
      "weight source target\n[1/rad2] [-] [id]\n2 a b\n4 b c\n8 c d\n",
      "source,target,weight\nid,-,2\n-,c,4\nc,d,8\n",
      "x,weight,target,source\n0.1,2.0,a,b\n0.2,3.5,b,c\n0.3,0.5,b,c\n0.4,7.75,c,d\n0.5,0.25,c,d\n",
      "# x weight target source\n0.1 2.0 a b\n0.2 3.5 b c\n0.3 0.5 b c\n0.4 7.75 c d\n0.5 0.25 c d\n",
      "\"a\" \"b\" \"c\" \"d\"\n\"a\" 0 2 0 0\n\"b\" 0 0 4 0\n\"c\" 0 0 0 8\n\"d\" 0 0 0 0\n",
      "0,1,2,3\n2,-2,0,0\n-2,6,-4,0\n0,-4,12,-8\n0,0,-8,8\n",
      "0,1,2\n5,6,2.0\n6,7,4.0\n7,8,8.0\n",
      "0,1,2\n0,1,2.0\n1,2,4.0\n2,3,8.0\n",
      ",0,1,2\n0,5,6,2\n1,6,7,4\n2,7,8,8\n",
      "0,a,b,2\n1,b,c,4\n2,c,d,8\n",
      "0,50,51,2\n1,51,52,4\n2,52,53,8\n",
      "\"source\" \"target\" \"weight\"\n\"1\" 5 6 2\n\"2\" 6 7 4\n\"3\" 7 8 8\n",
      "# Columns: weight source target\n# made today\n2 a b\n4 b c\n8 c d\n",
      "source,target,weight\na,b,2\nb,c,4\nc,d,8\nTotal,,14\n",
      "0 1 2.0D+00\n1 2 0.4d1\n2 3 8.0+000\n",
      "0.000e+00 1.000e+00 2\n1 2.0e+00 4\n2 3 8\n",
      "```csv\nsource,target,weight\na,b,2\nb,c,4\nc,d,8\n```\n",
      "source,target,weight\na,b,2\n\xEF\xBB\xBFsource,target,weight\nb,c,4\nc,d,8\n",
      "a b 2\nb a 2.0000001\nb c 4\nc d 8\nd c 7.9999995\n",
      general + "4 4 6\n1 2 5\n2 1 2\n1 2 -3\n2 3 4\n3 4 8\n4 3 8.0000001\n",
      "%%MatrixMarket matrix coordinate complex general\n4 4 4\n1 2 1 1\n2 3 0 4\n1 2 1 -1\n3 4 8 0\n",
      sample("edges_strings.npy"),
      sample("edges_in_archive.npz"),
      sample("upper_in_parts_zip64.npz"),
      std::string("\x5F\x2A\x4D\x18\x01\0\0\0x", 9) + sample("edges.txt.zst")};
  for (const std::string& file : files) EXPECT_THAT(trace_of(file), near(kPath, 1e-6)) << file;
  EXPECT_THAT(trace_of("0 1 2\n1 2 3\n2 4 8\n", "--format transposed"), near(kPath));
}

TEST_F(Recognition, MirrorsDifferByRoundingAlone) {
  EXPECT_THAT(trace_of("a b 2\nb a 2.00001\n"), near(0.5 / 4.00001));
  const std::string rounded = "source target kappa inlier\na b 0.1 0.7\nb a 0.100000001 0.699999988\n";
  EXPECT_THAT(trace_of(rounded, "--weight 2"), near(0.25));
  EXPECT_THAT(trace_of(rounded), near(0.5 / weight(3, {0.1, 0.7}), 1e-6));
  EXPECT_THAT(trace_of("source target kappa inlier\na b 1 0.5\nb a 2 0.25\n", "--weight 2"), near(0.125));
}

TEST_F(Recognition, FilesWithNoWeights) {
  for (const auto& [name, format, edges] : {std::tuple{"transposed.txt", "transposed edge list", 8},
                                            {"adjacency.txt", "adjacency lists", 6},
                                            {"glomap.txt", "GLOMAP relative poses", 2}}) {
    const nlohmann::json json = bound_of(sample(name));
    EXPECT_EQ(json["input"]["format"], format);
    EXPECT_EQ(json["graph"]["edges"], edges);
    EXPECT_EQ(json["caveats"][0], "no_scale");
    EXPECT_THAT(json["input"]["notes"].dump(), HasSubstr("recognised since"));
  }
}

TEST_F(Recognition, LargeFilesThatCompressWell) {
  // The rows of the second file are longer than the head that recognisers see.
  const Outcome matrix = shell(
      "awk 'BEGIN { for (k = 0; k < 4000; k++) z = z \"0 \"; for (k = 0; k < 4000; k++) print substr(z, 1, 2 "
      "* ((k + 1) "
      "% 4000)) 1, substr(z, 1, 2 * (3999 - (k + 1) % 4000)) }' | gzip | syncbound bound - --json");
  EXPECT_THAT(matrix.value("trace"), near((4000.0 * 4000 - 1) / 12));
  const Outcome rows =
      shell("(seq -s ' ' 0 69999; seq -s ' ' 1 70000) | syncbound bound - --json --method exact");
  EXPECT_THAT(rows.value("trace"), near((70001.0 * 70001 - 1) / 6, 1e-6));
}

TEST_F(Recognition, AFaultInALabelledMatrixIsNamed) {
  EXPECT_THAT(refusal_of(",a,b,c\na,0,n/a,1\nb,2,0,4\nc,1,4,0\n"), HasSubstr("line 2: an entry is 'n/a'"));
  EXPECT_THAT(refusal_of(sample("matrix_labelled.csv") + "Total,2,6,12,8\n"),
              HasSubstr("more rows than columns"));
}

TEST_F(Recognition, TwoReadingsAreBothNamed) {
  EXPECT_THAT(refusal_of("0 1 2\n1 0 3\n2 3 0\n"),
              AllOf(HasSubstr("--format edges"), HasSubstr("--format matrix")));
  EXPECT_THAT(refusal_of("0 1 2 3 4\n1 2 3 4 5\n"),
              AllOf(HasSubstr("--format edges"), HasSubstr("--format transposed")));
  EXPECT_THAT(refusal_of("0 1 2 4\n1 2 3 5\n2 3 4 0\n3 4 5 1\n4 5 0 2\n5 0 1 3\n", "--kappa 9"),
              HasSubstr("--format adjacency"));
  EXPECT_THAT(refusal_of("0,0,1,2.5\n1,0,2,2.5\n2,1,2,2.5\n3,2,3,2.5\n"), HasSubstr("row numbers"));
  EXPECT_THAT(refusal_of("1.5 2.25\n3.5 4.75\n0.1 7.3\n9.2 8.4\n", "--kappa 9"), HasSubstr("--knn"));
  EXPECT_THAT(refusal_of("# a b distance_m\n0 1 5\n1 2 6\n"), HasSubstr("'distance_m' is not a weight"));
  EXPECT_THAT(refusal_of("a b {'weight': 1}\nb c {}\n"), HasSubstr("same noise attributes"));
  EXPECT_THAT(refusal_of("source,target,sigma_deg\n,,mrad\na,b,2\n"),
              HasSubstr("line 2: the unit of sigma_deg"));
  EXPECT_THAT(refusal_of("1.23457e+06 2 1\n"), HasSubstr("lost digits"));
}

TEST_F(Recognition, DoubtsAreWarnedOfWhateverTheNoiseFlags) {
  EXPECT_THAT(warnings_of("a b 1 7 7\nb c 1 7 7\n", "--kappa 900"), HasSubstr("5 columns"));
  EXPECT_THAT(warnings_of("0,1,2\n5,6,2.0\n6,7,4.0\n", "--kappa 900"), HasSubstr("header of column numbers"));
  EXPECT_THAT(warnings_of("0,1,2\n1,2,4\n2,3,8\n", "--kappa 900"), IsEmpty());
  EXPECT_THAT(warnings_of("a b 2\nb c 4\nTotal 2 6\n", "--kappa 900"), HasSubstr("if it holds totals"));
}

TEST_F(Recognition, FormatsThatAreNotReadAreNamed) {
  using namespace std::string_literals;
  const std::map<std::string, std::string> files{
      {"Creator \"x\"\ngraph\n[\n node [ id 1 ]\n]\n", "GML "},
      {"<?xml version='1.0'?>\n<graphml>\n", "GraphML"},
      {"% a network\n*Vertices 3\n1 \"a\"\n", "Pajek"},
      {"{\n  \"nodes\": []\n}\n", "JSON"},
      {"[[0, 1], [1, 2]]", "JSON"},
      {"digraph g {\na -> b\n}\n", "DOT"},
      {"c a graph\np edge 3 2\ne 1 2\ne 2 3\n", "DIMACS"},
      {"PAR1\x15\x04", "Parquet"},
      {"BZh11AY&SY....", "bzcat"},
      {"\xFD\x37zXZ\0"s, "xzcat"},
      {"MATLAB 5.0 MAT-file", "MATLAB"},
      {"\x89HDF\r\n\x1A\n", "HDF5"},
      {"PK\x03\x04" + std::string(22, 0) + "\x05\0\0\0a.csv"s + std::string(99, 0), "unzip"},
      {"PK\x03\x04" + std::string(22, 0) + "\x13\0\0\0[Content_Types].xml"s, "xlsx"}};
  for (const auto& [content, name] : files)
    EXPECT_THAT(refusal_of(content, "--kappa 9"),
                AllOf(HasSubstr(name), testing::Not(HasSubstr("cut short"))));
}

TEST_F(Recognition, OurOwnEdgesAreReadAsPairs) {
  write("g", "source,target,weight\n=a,'=a,2\n'=a,mse,4\nmse,\"# b\",8\nmse,@c,1\n@c,\"% d\",1\n");
  ASSERT_EQ(run("bound g --edges e.csv").exit_code, 0);
  ASSERT_EQ(run("bound g --pairs e.csv --pairs-out p.csv").exit_code, 0);
  EXPECT_EQ(shell("cut -d, -f1-3 p.csv").out, shell("cut -d, -f1-3 e.csv").out);
  for (const char* file : {"0.0 1.0 2\n1.0 2.0 4\n", "0.000e+00 1.000e+00 2\n1.000e+00 2.000e+00 4\n"})
    EXPECT_THAT(trace_of(file, "--anchor 1"), near(0.75));
}

TEST_F(Recognition, EveryRecordThatMeasuresARotation) {
  const std::string planar = " 1 0 0.1 30 0 0 30 0 200\n";
  const std::string last = " 20 0 0 0 0 0 20 0 0 0 0 20 0 0 0 200 0 0 200 0 200\n";
  const std::string pose = " 1 0 0 0 0 0 1";
  const std::vector<std::pair<std::string, int>> records{
      {"EDGE_SE2_SWITCHABLE 0 1 7" + planar, 2},
      {"EDGE_SE2_MAXMIX 0 1 0.01" + planar, 2},
      {"EDGE_SE2_OFFSET 0 1 0 0" + planar, 2},
      {"VERTEX_SE2 7 0 0 0\nFIX 7\nEDGE_SE2_CALIB 0 1 7" + planar, 2},
      {"EDGE2 0 1" + planar, 2},
      {"EDGE 0 1 1 0 0.1 30 0 30 200 0 0\n", 2},
      {"ODOMETRY 0 1 1 0 0.1 1 0 0 1 0 0.005\n", 2},
      {"ODOMETRY 0 1 1 0 0.1 5 0 10 5 0 10\n", 2},
      {"EDGE_SE3_SWITCHABLE 0 1 7" + pose + last, 3},
      {"EDGE_SE3_OFFSET 0 1 0 0" + pose + last, 3},
      {"EDGE_SE3:EXPMAP 0 1" + pose + " 200 0 0 0 0 0 200 0 0 0 0 200 0 0 0 20 0 0 20 0 20\n", 3},
      {"EDGE_SIM3:EXPMAP 0 1" + pose + " 200 0 0 0 0 0 0 200 0 0 0 0 0 200 0 0 0 0 9 0 0 0 9 0 0 9 0 9\n",
       3}};
  for (const auto& [record, dim] : records) {
    const nlohmann::json json = bound_of(record);
    EXPECT_THAT(json["trace"]["value"].get<double>(), near(0.5 / weight(dim, {100}))) << record;
    EXPECT_EQ(json["graph"]["nodes"], 2);
  }
  const std::string prior = "EDGE_SE3:QUAT 0 1" + pose + last + "EDGE_SE3_PRIOR 0 0" + pose + last;
  EXPECT_THAT(trace_of(prior), near(3 / weight(3, {100})));
  EXPECT_THAT(trace_of(prior, "--no-anchors"), near(0.5 / weight(3, {100})));
}

TEST_F(Recognition, PoseGraphsAskAndWarn) {
  const std::string both = "EDGE2 0 1 1 0 0 90 0 10 50 0 20\n";
  EXPECT_THAT(refusal_of(both), AllOf(HasSubstr("--pose-noise toro"), HasSubstr("--pose-noise information")));
  EXPECT_THAT(trace_of(both, "--pose-noise toro"), near(0.5 / weight(2, {25})));
  EXPECT_THAT(trace_of(both, "--pose-noise information"), near(0.5 / weight(2, {10})));
  EXPECT_THAT(refusal_of("ODOMETRY 0 1 1 0 0 1 0 0 1 0 1\n"), HasSubstr("--pose-noise covariance"));
  const std::string edge = "EDGE_SE2 0 1 1 0 0 1 0 0 1 0 900\n";
  EXPECT_THAT(warnings_of(edge + "MY_LOOP 1 0 3\n"), HasSubstr("'MY_LOOP'"));
  EXPECT_THAT(warnings_of(edge + "VERTEX_XY 5 0 0\nEDGE_SE2_XY 0 5 1 1 1 0 1\nLANDMARK 0 1 2 2\n"),
              IsEmpty());
  EXPECT_THAT(warnings_of(edge + "VERTEX_SE2 1 0 0 0\nVERTEX_SE2 1 0 0 1\n"),
              HasSubstr("vertex 1 is declared twice"));
  EXPECT_THAT(warnings_of(edge + "VERTEX_SE2 1 0 0 0\nVERTEX_SE2 1 0 0 0.0\n"), IsEmpty());
}

TEST_F(Recognition, PositionsUnderOtherNames) {
  // Each gives a path of four nodes, and another graph if a column is lost or added.
  const std::string flags = "--knn 1 --weight 1000 --node-sigma-deg 0";
  const std::map<std::string, std::string> files{
      {"Easting (m),Northing (m),Elevation (m)\n0,0,3.5\n0,0,0\n0,0,7.5\n0,0,1.5\n", ""},
      {"posX yCoord\n0 3.5\n0 0\n0 7.5\n0 1.5\n", ""},
      {"0,1\n0.0,3.5\n0.0,0.0\n0.0,7.5\n0.0,1.5\n", "column numbers"},
      {"1 0 3.5\n2 0 0\n90 0 7.5\n91 0 1.5\n", "first column"},
      {"node,x,y\na,0,0\nb,0,1.5\nc,0,3.5\nd,0,7.5\nTotal,0,12.5\n", "'Total'"},
      {"x,y,height\n0,0,1\n0,1.5,90\n0,3.5,1\n0,7.5,90\n", "'height'"},
      {"mote,x,y\na,0,0\nb,0,1.5\nc,0,3.5\nd,0,7.5\n", "'mote'"},
      {sample("points_on_a_line.npy"), ""},
      {sample("particles.cs"), ""},
      {sample("particles_compressed.cs"), ""},
      {"data_\n_note\n;\nloop_\n;\nloop_\n_a\n_rlnAngleRot\n_rlnAngleTilt\n'it's so' 0 10\n%x 0 12 # "
       "c\n\"_q\"\n0 15\n'data_' 0 20\n",
       ""}};
  for (const auto& [content, warning] : files) {
    EXPECT_THAT(trace_of(content, flags), near(2.5e-3)) << content;
    const std::string warnings = warnings_of(content, flags);
    EXPECT_TRUE(warning.empty() ? warnings.empty() : warnings.find(warning) != std::string::npos)
        << content << warnings;
  }
  EXPECT_THAT(trace_of(sample("particles.cs"), flags + " --anchor 9223372036854775813"), near(6e-3));
  EXPECT_THAT(refusal_of("x_m,y_mm\n0,0\n1,1\n", flags), HasSubstr("different units"));
}

}  // namespace
}  // namespace syncbound::test
