#include <cmath>

#include "analysis/selftest/plain_loops.hpp"
#include "linalg/operator.hpp"

namespace syncbound {
namespace {

using namespace kernels;

Laplacian awkward_matrix(std::int64_t rows, generate::Random& random) {
  Laplacian matrix;
  for (Node row = 0; row < rows; ++row) {
    // Hubs at both ends, and rows on either side of a length at which a back end may cut them.
    const bool is_hub = row == 0 || row == rows - 1;
    const std::int64_t length =
        std::min<std::int64_t>(rows, is_hub ? 777 : (row % 97 == 3 ? 255 + row % 3 : random.below(7)));
    const Node first = random.below(static_cast<Node>(rows));
    for (std::int64_t k = 0; k < length; ++k) {
      matrix.columns.push_back(static_cast<Node>((first + k) % rows));
      matrix.values.push_back((1 + random.below(16)) / 8.0);
    }
    matrix.offsets.push_back(std::ssize(matrix.columns));
    matrix.ground.push_back(random.below(3));
  }
  matrix.sum_degrees();
  return matrix;
}

template <class T>
class OperationChecks {
 public:
  OperationChecks(Backend& backend, Shape shape, CheckList& list)
      : backend_(backend),
        rows_(shape.rows),
        width_(shape.width),
        list_(list),
        random_(shape.rows),
        host_(awkward_matrix(rows_, random_)),
        laplacian_(backend, host_),
        a_(backend, rows_ * width_, random_, -1),
        b_(backend, rows_ * width_, random_, -1),
        scale_(backend, rows_, random_, 0.1),
        small_(backend, std::int64_t{width_} * width_, random_, -1),
        y_(backend, rows_ * width_),
        sums_(backend, 2LL * width_) {}

  void check_products() {
    const auto terms = laplacian_.terms(a_.data());
    const auto product = [&](Node i, int c) { return times(i, [&](Node j) { return a(j, c); }); };
    run(Apply<T>{terms, y_.data(), sums_.data()});
    expect_multivector("Apply", product);
    expect_sums("Apply", 0, [&](Node i, int c) { return scaled(product(i, c), a(i, c)); });
    expect_sums("Apply", 1, [&](Node i, int c) { return sum_of({a(i, c) * a(i, c)}); });
    for (const bool with_b : {false, true}) {
      run(Smooth<T>{terms, scale_.data(), with_b ? b_.data() : nullptr, y_.data()});
      expect_multivector("Smooth", [&](Node i, int c) {
        return (scaled(product(i, c), -scale(i)) += a(i, c)) += with_b ? scale(i) * b(i, c) : 0;
      });
      run(Transfer<T>{terms.matrix, a_.data(), scale_.data(), with_b ? b_.data() : nullptr, y_.data()});
      expect_multivector("Transfer", [&](Node i, int c) {
        return over_row(i, [&](Node j, double w) { return w * a(j, c); }) += with_b ? scale(i) * b(i, c) : 0;
      });
    }
    run(Transfer<T>{terms.matrix, a_.data(), nullptr, b_.data(), y_.data()});
    expect_multivector("Transfer", [&](Node i, int c) {
      return over_row(i, [&](Node j, double w) { return w * a(j, c); }) += b(i, c);
    });
    run(FirstResidual<T>{terms, scale_.data(), y_.data()});
    expect_multivector("FirstResidual", [&](Node i, int c) {
      return times(i, [&](Node j) { return -scale(j) * a(j, c); }) += a(i, c);
    });
    run(Energy<T>{terms, b_.data(), sums_.data()});
    expect_sums("Energy", 0, [&](Node i, int c) { return sum_of({a(i, c) * b(i, c)}); });
    expect_sums("Energy", 1, [&](Node i, int c) {
      return over_row(i, [&](Node j, double w) { return w * square(a(i, c) - a(j, c)) / 2; }) +=
             host_.ground[i] * square(a(i, c));
    });
  }

  void check_random_fills() {
    const SignStream stream{0x123456789ABCDEF, 5, static_cast<std::uint32_t>(3 * width_)};
    const auto sign = [&](Node first, Node second, int c) {
      const SignStream single{stream.seed, stream.purpose, stream.first_sample + c};
      return (single.bits(first, second) & 1U) != 0 ? -1.0 : 1.0;
    };
    const auto level = [&](Node first, Node second, int c, int bits = 2) {
      return plain_level(stream, {first, second}, c, bits);
    };
    for (const bool plain : {false, true}) {
      run(NodeNoise<T>{stream, plain ? nullptr : scale_.data(), y_.data()});
      expect_multivector("NodeNoise", [&](Node i, int c) {
        return sum_of({plain ? sign(i, 0, c) : level(i, 0, c, 4) / std::sqrt(scale(i))});
      });
    }
    const auto terms = laplacian_.terms(nullptr);
    run(EdgeNoise<T>{terms.matrix, terms.ground, stream, y_.data()});
    expect_multivector("EdgeNoise", [&](Node i, int c) {
      return over_row(i, [&](Node j, double w) {
               return std::sqrt(w) * (i < j ? level(i, j, c) : -level(j, i, c));
             }) += std::sqrt(host_.ground[i]) * level(i, i, c);
    });
    std::vector<Node> ends(2 * static_cast<std::size_t>(width_));
    for (Node& end : ends) end = random_.below(static_cast<Node>(rows_) + 1) - 1;
    const auto device_ends = DeviceArray<Node>::copy_of(backend_, ends);
    run(Impulses<T>{device_ends.data(), y_.data()});
    expect_multivector("Impulses", [&](Node i, int c) {
      return sum_of({ends[2 * c] == i ? 1.0 : 0, ends[2 * c + 1] == i ? -1.0 : 0});
    });
  }

  void check_updates() {
    const auto coefficient = [&](int c) { return small_.host[c]; };
    run(ScaleRows<T>{scale_.data(), a_.data(), y_.data()});
    expect_multivector("ScaleRows", [&](Node i, int c) { return sum_of({scale(i) * a(i, c)}); });
    run(AddScaled<T>{a_.data(), 3, b_.data(), y_.data()});
    expect_multivector("AddScaled", [&](Node i, int c) { return sum_of({a(i, c), 3 * b(i, c)}); });
    run(AddScaled<T>{a_.data(), 3, b_.data(), y_.data(), scale_.data()});
    expect_multivector("AddScaled", [&](Node i, int c) { return sum_of({a(i, c), 3 * scale(i) * b(i, c)}); });
    run(AddScaled<T>{a_.data(), 0, nullptr, y_.data()});
    run(Turn<T>{b_.data(), small_.data(), y_.data()});
    expect_multivector("Turn", [&](Node i, int c) { return sum_of({b(i, c), coefficient(c) * a(i, c)}); });
    run(Dots<T>{a_.data(), nullptr, b_.data(), sums_.data()});
    expect_sums("Dots", 0, [&](Node i, int c) { return sum_of({a(i, c)}); });
    expect_sums("Dots", 1, [&](Node i, int c) { return sum_of({a(i, c) * b(i, c)}); });
    const Array<double> totals = sums_.to_host();
    run(AddScaled<T>{b_.data(), 0, nullptr, y_.data()});
    run(Shift<T>{sums_.data(), 0.5, y_.data()});
    expect_multivector("Shift", [&](Node i, int c) { return sum_of({b(i, c), -totals[c] / 2}); });

    DeviceArray<T> x(backend_, rows_ * width_);
    run(Advance<T>{small_.data(), a_.data(), b_.data(), b_.data(), a_.data(), x.data(), y_.data(),
                   sums_.data()});
    expect_multivector("Advance",
                       [&](Node i, int c) { return sum_of({a(i, c), -coefficient(c) * b(i, c)}); });
    expect_sums("Advance", 0,
                [&](Node i, int c) { return sum_of({square(b(i, c) + coefficient(c) * a(i, c))}); });
    run(Advance<T>{small_.data(), a_.data(), b_.data(), nullptr, a_.data(), y_.data(), nullptr,
                   sums_.data()});
    expect_multivector("Advance", [&](Node i, int c) { return sum_of({coefficient(c) * a(i, c)}); });
  }

  void check_dense_products() {
    run(Mix<T>{a_.data(), small_.data(), -1, b_.data(), y_.data()});
    expect_multivector("Mix", [&](Node i, int c) {
      return over(width_, [&](Node k) { return -a(i, k) * small_.host[k * width_ + c]; }) += b(i, c);
    });
    const DeviceArray<T> gram(backend_, std::int64_t{width_} * width_);
    run(Gram<T>{a_.data(), b_.data(), gram.data()});
    expect("Gram", gram.to_host(), [&](std::int64_t k) {
      return over(rows_, [&](Node i) {
        return a(i, static_cast<int>(k / width_)) * b(i, static_cast<int>(k % width_));
      });
    });
    const std::int64_t order = std::min<std::int64_t>(rows_, 67);
    const Mirrored<double> inverse(backend_, order * order, random_, -1);
    backend_.run({order, width_}, DenseApply<T>{order, inverse.data(), a_.data(), y_.data()});
    expect("DenseApply", y_.first(order * width_), [&](std::int64_t k) {
      return over(order, [&](Node j) {
        return inverse.host[k / width_ * order + j] * a(j, static_cast<int>(k % width_));
      });
    });
  }

  void check_accumulators() {
    const Mirrored<double> by_row(backend_, rows_, random_, 0);
    run(DiagonalSamples<T>{by_row.data(), a_.data(), b_.data(), y_.data()});
    expect_multivector("DiagonalSamples",
                       [&](Node i, int c) { return sum_of({by_row.host[i], a(i, c) * b(i, c)}); });
    run(RowSquares<T>{a_.data(), by_row.data()});
    expect("RowSquares", by_row.device.to_host(), [&](std::int64_t i) {
      return over(width_, [&](int c) { return square(a(static_cast<Node>(i), c)); }) += by_row.host[i];
    });
    const Mirrored<double> totals(backend_, width_, random_, -1);
    const auto weighted = DeviceArray<double>::zeros(backend_, rows_);
    run(RowSquares<T>{a_.data(), weighted.data(), small_.data(), totals.data(), 0.5});
    expect("RowSquares", weighted.to_host(), [&](std::int64_t i) {
      return over(width_, [&](int c) {
        return square((a(static_cast<Node>(i), c) - totals.host[c] / 2) * small_.host[c]);
      });
    });
    const Mirrored<double> by_entry(backend_, host_.entries(), random_, 0);
    run(EdgeSquares<T>{laplacian_.terms(a_.data()), by_entry.data()});
    expect("EdgeSquares", by_entry.device.to_host(), [&](std::int64_t entry) {
      const auto i =
          static_cast<Node>(std::ranges::upper_bound(host_.offsets, entry) - host_.offsets.begin() - 1);
      return over(width_, [&](int c) { return square(a(i, c) - a(host_.columns[entry], c)); }) +=
             by_entry.host[entry];
    });
  }

  /// Two steps of the scalar recurrences, with r.z = 8 then 2, p.Lp = 4 and z.Lp = -1.
  void check_scalars() {
    const DeviceArray<ColumnState> states(backend_, width_);
    const DeviceArray<ColumnStatus> statuses(backend_, width_);
    const DeviceArray<T> coefficients(backend_, 3LL * width_);
    const StopRule rule{.spectrum_floor = 0.25, .energy_error = 0.5};
    const auto step = [&](const Operation<T>& operation, double first, double second) {
      std::vector<double> sums(width_, first);
      sums.resize(2 * sums.size(), second);
      sums_.upload(sums);
      run(operation);
    };
    for (const bool first : {true, false}) {
      step(ChooseTurn<T>{first, rule, sums_.data(), states.data(), statuses.data(), coefficients.data()},
           first ? 8 : 2, -1);
      expect("ChooseTurn", coefficients.first(width_),
             [&](std::int64_t) { return sum_of({first ? 0 : 0.25}); });
      step(ChooseStep<T>{rule, sums_.data(), states.data(), statuses.data(), coefficients.data(), nullptr}, 4,
           1);
      const double length = first ? 2 : 0.5;
      expect("ChooseStep", coefficients.to_host(),
             [&](std::int64_t k) { return sum_of({std::array{length, 4 - length, 0.5}[k / width_]}); });
      step(Judge{rule, sums_.data(), states.data(), statuses.data()}, 1, 0);
      // The error bound goes from 16 of 16 to 13/3 of 17.
      const ColumnStatus expected = first ? ColumnStatus::running : ColumnStatus::converged;
      list_.record(label<T>("Judge"), static_cast<double>(std::ranges::count(statuses.to_host(), expected)),
                   width_, 1, 0);
    }
  }

 private:
  static double square(double value) { return value * value; }
  static Sum scaled(Sum sum, double factor) {
    return {sum.value * factor, sum.size * std::abs(factor) + 1e-30};
  }

  [[nodiscard]] double a(Node row, int column) const { return a_.host[std::int64_t{row} * width_ + column]; }
  [[nodiscard]] double b(Node row, int column) const { return b_.host[std::int64_t{row} * width_ + column]; }
  [[nodiscard]] double scale(Node row) const { return scale_.host[row]; }
  void run(const Operation<T>& operation) { backend_.run({rows_, width_}, operation); }

  static Sum over(std::int64_t count, const std::function<double(Node)>& term) {
    Sum sum;
    for (Node index = 0; index < count; ++index) sum += term(index);
    return sum;
  }
  [[nodiscard]] Sum over_row(Node row, const std::function<double(Node, double)>& term) const {
    Sum sum;
    for (const std::int64_t entry : host_.row(row)) sum += term(host_.columns[entry], host_.values[entry]);
    return sum;
  }
  /// Row `row` of L times a vector.
  [[nodiscard]] Sum times(Node row, const std::function<double(Node)>& x) const {
    return over_row(row, [&](Node other, double weight) { return -weight * x(other); }) +=
           host_.degrees[row] * x(row);
  }

  template <class Values>
  void expect(const char* name, const Values& actual, const std::function<Sum(std::int64_t)>& expected) {
    expect_values<T>(name, actual, expected, list_);
  }
  void expect_multivector(const char* name, const std::function<Sum(Node, int)>& expected) {
    expect(name, y_.to_host(), [&](std::int64_t k) {
      return expected(static_cast<Node>(k / width_), static_cast<int>(k % width_));
    });
  }
  void expect_sums(const char* name, std::size_t which, const std::function<Sum(Node, int)>& term) {
    const Array<double> sums = sums_.to_host();
    expect(name, std::span(sums).subspan(which * width_, width_), [&](std::int64_t column) {
      Sum total;
      for (Node row = 0; row < rows_; ++row) {
        const Sum part = term(row, static_cast<int>(column));
        total = {total.value + part.value, total.size + part.size};
      }
      return total;
    });
  }

  Backend& backend_;
  std::int64_t rows_;
  int width_;
  CheckList& list_;
  generate::Random random_;
  Laplacian host_;
  LaplacianOperator<T> laplacian_;
  Mirrored<T> a_;
  Mirrored<T> b_;
  Mirrored<T> scale_;
  Mirrored<T> small_;
  DeviceArray<T> y_;
  DeviceArray<double> sums_;
};

}  // namespace

template <class T>
void check_operations(Backend& backend, Shape shape, CheckList& list) {
  OperationChecks<T> checks(backend, shape, list);
  checks.check_products();
  checks.check_random_fills();
  checks.check_updates();
  checks.check_dense_products();
  checks.check_accumulators();
  checks.check_scalars();
}

template void check_operations<float>(Backend&, Shape, CheckList&);
template void check_operations<double>(Backend&, Shape, CheckList&);

}  // namespace syncbound
