#pragma once

#include "graph/laplacian.hpp"

// Moving the rows of a matrix that is spread over ranks. All ranks make each call together, unless it takes
// none.
namespace syncbound {

/// Turns global rows into this rank's columns, and gives the ghosts. kNoRow becomes -1.
Array<GlobalRow> number_columns(const Layout& layout, std::initializer_list<std::span<Node>> lists);
/// The reverse.
void to_global_rows(const SparseMatrix& graph, std::span<Node> columns);

/// A copy of some rows, with no halo.
SparseMatrix select_rows(const SparseMatrix& matrix, std::span<const Node> rows);
void append_rows(SparseMatrix& matrix, const SparseMatrix& more);

/// Sends so many rows to each rank in turn, and gives those that arrive.
SparseMatrix exchange_rows(const Ranks& ranks, SparseMatrix matrix, const Counts& rows_for_each);
/// The rows of all ranks, one rank's after another's.
SparseMatrix gather_rows(const Ranks& ranks, const SparseMatrix& matrix);
/// All of it, on every rank.
Laplacian gather_whole(const Laplacian& laplacian);

/// `matrix` has a row for each row of `graph`, and gets those of its ghosts too.
void append_ghost_rows(const SparseMatrix& graph, SparseMatrix& matrix);
/// The graph as far as two links from this rank's rows, which come first. The furthest nodes have empty rows.
Laplacian with_neighbourhood(const Laplacian& laplacian);

/// Moves the rows with a link to a ghost to the end of the order, and returns how many are before them.
Node put_border_last(const SparseMatrix& graph, Array<Node>& order);

/// The graph of the rows in `order`, with other values. A row goes to the rank that `ranks` has for it, or
/// stays if that is empty. Rows from one rank keep their order, and a row's links theirs.
SparseMatrix rearranged(const SparseMatrix& graph, std::span<const double> values,
                        std::span<const Node> order, std::span<const int> ranks = {}, Node interior = 0);

/// For a description of the method. `iterations` are those of the solver's check.
std::string describe_shares(const SparseMatrix& graph, int iterations);

/// Numbers the components across all ranks, and gives that of each column.
Array<Node> number_components(const SparseMatrix& graph, Node& count);

}  // namespace syncbound
