#include "io/foreign.hpp"

#include <array>

#include "base/text.hpp"
#include "io/text/fields.hpp"
#include "io/text/lines.hpp"

namespace syncbound {
namespace {

using namespace std::string_view_literals;

struct Signature {
  std::string_view bytes;
  std::string_view advice;
  std::size_t offset = 0;
};

constexpr std::array kSignatures{
    Signature{"1AY&SY", "compressed with bzip2; pipe it through bzcat", 4},
    Signature{"\xFD\x37zXZ", "compressed with xz; pipe it through xzcat"},
    Signature{"\x04\x22\x4D\x18", "compressed with LZ4; pipe it through lz4cat"},
    Signature{"\x1F\x9D", "compressed with compress; pipe it through zcat"},
    Signature{"\x1F\x8B", "compressed twice; decompress it once"},
    Signature{"\x28\xB5\x2F\xFD", "compressed twice; decompress it once"},
    Signature{"7z\xBC\xAF", "a 7z archive; unpack it with 7z x"},
    Signature{"Rar!\x1A", "a RAR archive; unpack it with unrar x"},
    Signature{"\0ustar"sv, "a tar archive; unpack it, or pipe one file from it with tar -xO", 256},
    Signature{"\xD0\xCF\x11\xE0", "a spreadsheet (xls); save it as CSV"},
    Signature{"PAR1\x15",
              "a Parquet file; convert it with pandas.read_parquet(FILE).to_csv(OUT, index=False)"},
    Signature{"ARROW1\0"sv,
              "an Arrow or Feather file; convert it with pandas.read_feather(FILE).to_csv(OUT, index=False)"},
    Signature{"\x89HDF", "an HDF5 file; read the edges with h5py and save them with numpy.save"},
    Signature{"CDF\x01", "a NetCDF file; export the edges as CSV"},
    Signature{
        "MATLAB 5.0 MAT",
        "a MATLAB file; export the edges with writematrix, or use scipy.io.loadmat and scipy.io.mmwrite"},
    Signature{"MATLAB 7.3 MAT", "a MATLAB file; export the edges with writematrix"},
    Signature{"\x80\x02", "a Python pickle; load it and pass the graph to the Python module"},
    Signature{"\x80\x03", "a Python pickle; load it and pass the graph to the Python module"},
    Signature{"\x80\x04", "a Python pickle; load it and pass the graph to the Python module"},
    Signature{"\x80\x05", "a Python pickle; load it and pass the graph to the Python module"},
    Signature{"X\n\0\0\0"sv, "an R object; export the edges with write.csv"},
    Signature{"RDX3\n", "an R workspace; export the edges with write.csv"},
    Signature{"%PDF-", "a PDF document; export the table as CSV"},
    Signature{"MAP \x44", "an MRC map or image stack; give the particles' .star or .cs file", 208},
};

[[noreturn]] void fail_for_networkx(std::string_view format, std::string_view reader) {
  fail_content("this is a {} file; convert it with networkx.write_edgelist(networkx.{}(FILE), OUT)", format,
               reader);
}

/// The start of the text without comments, in lower case, with one space for each run of white space.
std::string opening_of(const Input& input) {
  constexpr std::size_t kLength = 1000;
  std::string text;
  const auto append = [&](std::string_view line) {
    for (const char c : line.substr(0, kLength)) {
      if (!is_blank(c) || (!text.empty() && text.back() != ' ')) text += is_blank(c) ? ' ' : c;
    }
    if (!text.empty() && text.back() != ' ') text += ' ';
  };
  const std::vector<Line> lines = head_lines(input, 200);
  if (lines.empty()) append(input.source().head());
  for (const Line& line : lines) {
    if (text.size() < kLength && !is_comment(line.text)) append(line.text);
  }
  return text;
}

}  // namespace

std::string_view first_zip_member(std::string_view head) {
  constexpr std::size_t kName = 30;
  if (!head.starts_with("PK\x03\x04") || head.size() < kName) return {};
  return head.substr(kName,
                     static_cast<unsigned char>(head[26]) + 256 * static_cast<unsigned char>(head[27]));
}

void reject_foreign_binary(const Input& input) {
  const std::string_view head = input.source().head();
  for (const auto& [bytes, advice, offset] : kSignatures) {
    // A signature in the middle could be an array's data.
    const bool is_array = head.starts_with("\x93NUMPY") || head.starts_with("PK\x03\x04");
    if (!is_array && head.size() > offset && head.substr(offset).starts_with(bytes))
      fail_content("this is {}", advice);
  }
  if (!head.starts_with("PK\x03\x04") || first_zip_member(head).ends_with(".npy")) return;
  for (const std::string_view part :
       {"[Content_Types].xml"sv, "xl/work"sv, "docProps/"sv, "opendocument"sv}) {
    if (head.find(part) != std::string_view::npos)
      fail_content("this is a spreadsheet (xlsx or ods); save it as CSV");
  }
  constexpr std::size_t kShortestArchive = 100;
  if (head.size() < kShortestArchive) fail_content("this zip archive is cut short; copy it again");
  fail_content("this is a zip archive; unpack it, or pipe one file from it with unzip -p");
}

void reject_foreign_text(const Input& input) {
  const std::string text = lower_case(opening_of(input));
  const auto starts = [&](std::initializer_list<std::string_view> any) {
    return std::ranges::any_of(any, [&](std::string_view start) { return text.starts_with(start); });
  };
  const auto has = [&](std::string_view part) { return text.find(part) != std::string::npos; };
  const std::string_view head = input.source().head();
  if (starts({"<"}) && has("<graphml")) fail_for_networkx("GraphML", "read_graphml");
  if (starts({"<"}) && has("<gexf")) fail_for_networkx("GEXF", "read_gexf");
  if (starts({"<!doctype html", "<html"})) fail_content("this is a web page; download the file itself");
  if (starts({"<?xml", "<!doctype"})) fail_content("this is XML; export the edges as CSV");
  if (starts({"graph [", "graph["}) || (starts({"creator ", "version "}) && has(" graph [")))
    fail_for_networkx("GML", "read_gml");
  if (starts({"*vertices ", "*network "})) fail_for_networkx("Pajek", "read_pajek");
  if (starts({"graph ", "digraph ", "strict ", "graph{", "digraph{"}) && has("{") && (has("--") || has("->")))
    fail_for_networkx("Graphviz DOT", "nx_pydot.read_dot");
  if (starts({"leda.graph"})) fail_for_networkx("LEDA", "read_leda");
  if (starts({">>graph6<<", ">>sparse6<<"})) fail_for_networkx("graph6 or sparse6", "read_graph6");
  if (starts({"{\"", "{ \"", "[{", "[ {", "[[", "[ ["})) {
    fail_content(
        "this is JSON; export the edges as CSV, for example by networkx.node_link_graph and "
        "networkx.write_edgelist, or by pandas.read_json and to_csv");
  }
  if (starts({"c ", "p "}) && (" " + text).find(" p ") != std::string::npos &&
      (has("p edge ") || has("p sp ") || has("p col ")))
    fail_content("this is a DIMACS graph; keep its edges with awk '/^[ea] / {{ print $2, $3 }}'");
  if (starts({"dl n=", "dl n =", "dl, n"}))
    fail_content("this is a UCINET DL file; export it as an edge list");
  if (starts({"ply format "})) fail_content("this is a PLY mesh; export its vertices or its edges as CSV");
  if (starts({"nvm_v3"}) || head.starts_with("# Bundle file") ||
      head.starts_with("# Image list with two lines"))
    fail_content(
        "this is a reconstruction, which holds no pairs; give COLMAP's database or the relative poses");
  if (starts({"version https://git-lfs"})) fail_content("this is a Git LFS pointer; run git lfs pull");
}

}  // namespace syncbound
