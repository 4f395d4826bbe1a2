#include <regex>

#include "model/generate/families.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

std::string section(const std::string& html, const std::string& id) {
  const std::size_t begin = html.find("<section id=\"" + id + "\">");
  return html.substr(begin, html.find("</section>", begin) - begin);
}

struct Circle {
  double x;
  double y;
  double radius;
};

std::map<std::string, Circle> circles_in(const std::string& svg) {
  const std::regex pattern(R"re(<circle cx="([^"]+)" cy="([^"]+)" r="([^"]+)"[^>]*><title>([^:]+):)re");
  std::map<std::string, Circle> circles;
  for (std::sregex_iterator match(svg.begin(), svg.end(), pattern); match != std::sregex_iterator(); ++match)
    circles[(*match)[4]] = {std::stod((*match)[1]), std::stod((*match)[2]), std::stod((*match)[3])};
  return circles;
}

using ReportPage = Workspace;

TEST_F(ReportPage, AreasFollowTheBoundsAtTheFilesPositions) {
  write("g",
        "VERTEX_SE2 0 0 0 0\nVERTEX_SE2 1 4 0 0\nVERTEX_SE2 2 4 3 0\nVERTEX_SE2 3 8 3 0\nFIX 0\n"
        "EDGE_SE2 0 1 0 0 0 1 0 0 1 0 1000\nEDGE_SE2 1 2 0 0 0 1 0 0 1 0 1000\nEDGE_SE2 2 3 0 0 0 1 0 0 1 0 "
        "1000\n");
  ASSERT_EQ(run("bound g --report r.html").exit_code, 0);
  const std::string graph = section(read("r.html"), "graph");
  EXPECT_THAT(graph, AllOf(HasSubstr("own positions"), HasSubstr("class=\"anchor\"")));
  auto circles = circles_in(graph);
  EXPECT_THAT(std::pow(circles["3"].radius / circles["1"].radius, 2), near(3, 0.02));
  EXPECT_EQ(circles["1"].x, circles["2"].x);
  EXPECT_THAT((circles["1"].y - circles["2"].y) / (circles["3"].x - circles["2"].x), near(0.75, 0.01));
}

TEST(Report, TheBridgeThatMattersComesFirst) {
  Measurements graph = generate::barbell(6);
  const std::string bridge = "<td><bdi>" + std::to_string(graph.source.back()) + "</bdi></td><td><bdi>" +
                             std::to_string(graph.target.back()) +
                             "</bdi></td><td>1.000</td><td>the graph is cut";
  graph.source.insert(graph.source.begin(), 1);
  graph.target.insert(graph.target.begin(), graph.node_count++);
  Problem problem(graph, {.kappa = 100});
  const std::string html = report(problem).html;
  EXPECT_THAT(section(html, "measurements"), HasSubstr("without it</th></tr>\n<tr>" + bridge));
  EXPECT_THAT(section(html, "worst"), HasSubstr("neighbours</th></tr>\n<tr><td><bdi>12</bdi>"));
}

TEST_F(ReportPage, OddGraphsGiveFinitePictures) {
  for (const char* const flags :
       {"", "--anchor a", "--anchor x", "--largest-component", "--soft-anchors s"}) {
    write("s", "a 5\n");
    for (const char* const content : {"a x\n", "a b 1e-40\nb c 1e-30\nx y 1e30\nz z 1\n"}) {
      write("g", content);
      const Outcome outcome = run(std::string("bound g --report r.html ") + flags);
      ASSERT_EQ(outcome.exit_code, 0) << flags << outcome.err;
      EXPECT_THAT(read("r.html"), Not(testing::ContainsRegex("[-\"M L](nan|inf)[^a-z]"))) << flags;
    }
  }
}

TEST(Report, StaysSmallForALargeGraph) {
  Measurements graph = generate::grid(250);
  for (Node node = 0; node < graph.node_count; node += 7) graph.anchors.push_back(node);
  Problem problem(graph, {.kappa = 100});
  const std::string html = report(problem, {.title = std::string(1 << 23, '<')}).html;
  EXPECT_LT(html.size(), 2'500'000);
  EXPECT_THAT(section(html, "graph"), HasSubstr("Of 62,500 nodes, the worst in each small square"));
}

TEST_F(ReportPage, InABrowserNamesStayText) {
  if (shell("command -v chromium").exit_code != 0) GTEST_SKIP() << "chromium is not installed";
  write("<i>.csv",
        "source,target,kappa\n<script>document.write(7*191)</script>,</title><img src=x>,50\n"
        "</title><img src=x>,Zoë &amp; co,50\nZoë &amp; co,\"' \"\"><b>\",50\n");
  ASSERT_EQ(run("bound '<i>.csv' --report r.html").exit_code, 0);
  const Outcome browser = shell(
      "HOME=$PWD timeout 120 chromium --headless --no-sandbox --disable-gpu --disable-dev-shm-usage "
      "--user-data-dir=profile "
      "--host-resolver-rules='MAP * ~NOTFOUND' --enable-logging=stderr --dump-dom \"file://$PWD/r.html\"");
  // The browser writes its tree out again, so anything that it took for markup shows as markup.
  const std::string& tree = browser.out;
  EXPECT_THAT(section(tree, "worst"), AllOf(HasSubstr("&lt;script&gt;document.write(7*191)&lt;/script&gt;"),
                                            HasSubstr("<bdi>Zoë &amp;amp; co</bdi>")));
  EXPECT_THAT(tree, Not(testing::AnyOf(HasSubstr("<script"), HasSubstr("<img"), HasSubstr("<i>"),
                                       HasSubstr("http://"))));
  EXPECT_THAT(section(tree, "embedding"), HasSubstr("</circle>"));
  EXPECT_THAT(section(tree, "histogram"), HasSubstr("class=\"bar\""));
  // Blocked loads and malformed SVG attributes are both reported there.
  EXPECT_THAT(browser.err, Not(HasSubstr("CONSOLE")));
}

}  // namespace
}  // namespace syncbound::test
