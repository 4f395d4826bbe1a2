#include <algorithm>
#include <cmath>

#include "base/resources.hpp"
#include "io/foreign.hpp"
#include "io/formats/npy_edges.hpp"
#include "io/tables/npz_archive.hpp"
#include "io/tables/numbered_rows.hpp"

// What scipy.sparse.save_npz writes.
namespace syncbound {
namespace {

class SparseReader {
 public:
  SparseReader(NpzArchive& archive, const Execution& execution)
      : archive_(archive), data_(archive.array("data")), values_(data_.flat()) {
    const NpyArray shape = archive.array("shape");
    if (shape.size() != 2 || shape.flat().integer(0) != shape.flat().integer(1) ||
        shape.flat().integer(0) < 0) {
      fail_content("a graph's matrix must be square");
    }
    order_ = declared_nodes(shape.flat().integer(0), data_.size(), execution);
    require_memory(execution, 48 * static_cast<double>(data_.size()), "the matrix",
                   "use a machine with more memory");
  }

  Measurements read(const std::string& format) {
    if (format == "csr" || format == "csc" || format == "bsr") {
      read_compressed(format == "bsr");
    } else if (format == "coo") {
      read_coordinates();
    } else if (format == "dia") {
      read_diagonals();
    } else {
      fail_content("the sparse format {} is not supported; convert it with tocsr()", quote(format));
    }
    return collect_matrix({&rows_}, order_, 0);
  }

 private:
  static void require(bool condition) {
    if (!condition) fail_content("the arrays of the sparse matrix do not fit together; save it again");
  }
  static std::int64_t index_below(std::int64_t index, std::int64_t limit) {
    if (index < 0 || index >= limit) fail_content("the index {} is outside 0 to {}", index, limit - 1);
    return index;
  }

  void add(std::int64_t row, std::int64_t column, const NpyColumn& values, std::int64_t index) {
    values.type.kind == 'c' ? rows_.add(row, column, values.complex(index))
                            : rows_.add(row, column, values.real(index));
  }

  /// Rows and columns are interchangeable in an undirected graph, so one routine serves CSR and CSC.
  void read_compressed(bool has_blocks) {
    require(data_.shape.size() == (has_blocks ? 3 : 1) && !(has_blocks && data_.fortran_order));
    const std::int64_t height = has_blocks ? data_.shape[1] : 1;
    const std::int64_t width = has_blocks ? data_.shape[2] : 1;
    const NpyArray index_array = archive_.array("indices");
    const NpyArray offset_array = archive_.array("indptr");
    require(height > 0 && width > 0 && offset_array.size() == order_ / height + 1 &&
            index_array.size() == data_.shape[0]);
    const NpyColumn indices = index_array.flat();
    const NpyColumn offsets = offset_array.flat();
    require(offsets.integer(0) == 0);
    for (std::int64_t line = 0; line < order_ / height; ++line) {
      const std::int64_t end = offsets.integer(line + 1);
      require(offsets.integer(line) <= end && end <= index_array.size());
      for (std::int64_t block = offsets.integer(line); block < end; ++block) {
        const std::int64_t left = index_below(indices.integer(block), order_ / width) * width;
        for (std::int64_t k = 0; k < height * width; ++k) {
          add(line * height + k / width, left + k % width, values_, block * height * width + k);
        }
      }
    }
  }

  void read_coordinates() {
    const bool is_joined = archive_.contains("coords.npy");
    const NpyArray first = archive_.array(is_joined ? "coords" : "row");
    const NpyArray second = is_joined ? NpyArray() : archive_.array("col");
    require(is_joined ? first.shape == std::vector<std::int64_t>{2, data_.size()}
                      : first.size() == data_.size() && second.size() == data_.size());
    const NpyColumn rows = is_joined ? first.line(0, 0) : first.flat();
    const NpyColumn columns = is_joined ? first.line(0, 1) : second.flat();
    for (std::int64_t k = 0; k < data_.size(); ++k)
      add(index_below(rows.integer(k), order_), index_below(columns.integer(k), order_), values_, k);
  }

  void read_diagonals() {
    const NpyArray offsets = archive_.array("offsets");
    require(data_.shape.size() == 2 && data_.shape[0] == offsets.size());
    for (std::int64_t diagonal = 0; diagonal < offsets.size(); ++diagonal) {
      const std::int64_t offset = std::clamp<std::int64_t>(offsets.flat().integer(diagonal), -order_, order_);
      const NpyColumn values = data_.line(0, diagonal);
      const std::int64_t end = std::min({data_.shape[1], std::int64_t{order_}, order_ + offset});
      for (std::int64_t column = std::max<std::int64_t>(offset, 0); column < end; ++column)
        add(column - offset, column, values, column);
    }
  }

  NpzArchive& archive_;
  NpyArray data_;
  NpyColumn values_;
  Node order_ = 0;
  NumberedRows rows_;
};

}  // namespace

Claim claim_scipy_matrix(const Sample& sample) {
  const bool is_npz = first_zip_member(sample.input.source().head()).ends_with(".npy");
  return is_npz ? Claim{Evidence::certain, "it is a zip archive of NumPy arrays"} : Claim{};
}

Measurements read_scipy_matrix(const ReadJob& job) {
  NpzArchive archive(job.input.source(), job.execution);
  const std::vector<std::string> members = archive.members();
  if (members.size() == 1 && members[0].ends_with(".npy"))
    return graph_of_array(archive.array(members[0].substr(0, members[0].size() - 4)), job);
  const NpyArray name = archive.array("format");
  const std::string format = keyword({name.bytes.data(), name.bytes.size()});
  Measurements result = SparseReader(archive, job.execution).read(format);
  result.format = fmt::format("SciPy sparse matrix ({})", format);
  return result;
}

}  // namespace syncbound
