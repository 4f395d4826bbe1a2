#pragma once

#include "syncbound/bound.hpp"
#include "syncbound/devices.hpp"
#include "syncbound/embed.hpp"
#include "syncbound/error.hpp"
#include "syncbound/fit.hpp"
#include "syncbound/generate.hpp"
#include "syncbound/noise.hpp"
#include "syncbound/plan.hpp"
#include "syncbound/plan_edges.hpp"
#include "syncbound/read.hpp"
#include "syncbound/report.hpp"
#include "syncbound/simulate.hpp"
