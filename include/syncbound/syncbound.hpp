#pragma once

#include "syncbound/bound.hpp"
#include "syncbound/devices.hpp"
#include "syncbound/error.hpp"
#include "syncbound/generate.hpp"
#include "syncbound/noise.hpp"
#include "syncbound/read.hpp"
