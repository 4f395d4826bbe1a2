#pragma once

#include "io/formats/pose_records.hpp"
#include "syncbound/read.hpp"

// The noise entries of a pose graph's records, for the models that take them whole.
namespace syncbound {

/// What a record's entries say about the model's axes. With `has_half_angles`, those of the rotation are on a
/// quaternion's vector part. Throws a ContentError unless some noise has them.
Information information_of(const PoseRecord& record, std::span<const double> entries, PoseNoise noise,
                           ModelKind model, bool has_half_angles);

/// The reverse, for a whole pose.
std::vector<double> noise_entries(const PoseRecord& record, const Information& information, PoseNoise noise,
                                  bool has_half_angles);

/// The information on a pose, from that on a sensor which it carries at this offset. Each is in its own axes.
Information without_offset(const Information& at_sensor, const Motion& offset);
Information in_world(const Information& own, const Quaternion& rotation);

/// "TAG", an id, `extras` fields that mean nothing here, so many coordinates, and the triangle of their
/// information.
struct PositionRecord {
  std::string_view tag;
  std::size_t extras;
  std::size_t coordinates;
};

std::span<const PositionRecord> position_records();
Information information_of(const PositionRecord& record, std::span<const double> entries);

}  // namespace syncbound
