#pragma once

#include <deque>

#include "io/formats/pose_lines.hpp"

namespace syncbound {

/// The reading that `pose_noise` names, or nothing for "auto".
std::optional<PoseNoise> named_noise(std::string_view name);

/// The note that says how such records were read.
std::string dialect_note(const PoseRecord& record, PoseNoise noise);

/// Decides what the noise entries of TORO's and iSAM's records are, and gives those edges their noise.
void settle_disputes(const Input& input, std::optional<PoseNoise> named, std::deque<PoseGraphPiece>& pieces,
                     Measurements& remarks);

}  // namespace syncbound
