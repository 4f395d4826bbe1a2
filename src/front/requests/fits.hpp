#pragma once

#include "front/output/atomic_file.hpp"
#include "front/requests/settings.hpp"

// `fit`, for the command line and Python alike.
namespace syncbound::requests {

struct FitRequest {
  /// The graph's files, if it has any, and where the cleaned graph and the poses are to go.
  std::vector<std::string> paths = {};
  std::string out = {};
  std::string poses = {};
  /// Its `bound`, `density` and `finds_odometry` come from the settings.
  FitOptions options = {};

  /// The names of its two outputs.
  [[nodiscard]] std::vector<output::OutputName> outputs() const;
};

/// It gives `files` the request's outputs.
Fit fit_with(const Settings& settings, Measurements graph, FitRequest request, output::OutputFiles& files);

}  // namespace syncbound::requests
