#pragma once

#include "inverse/engine.hpp"
#include "syncbound/embed.hpp"

namespace syncbound {

/// The embedding that goes with a bound of the same engine.
Embedding embed_graph(Engine& engine, Bound bound, const EmbedOptions& options);

}  // namespace syncbound
