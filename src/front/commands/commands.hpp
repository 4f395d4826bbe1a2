#pragma once

#include "front/requests/command.hpp"

// The one table of commands, from which the command line, C and Python are driven.
namespace syncbound::requests {

using CommandMaker = Command(Request& given);
CommandMaker bound_command, fit_command, embed_command, plan_command, plan_anchors_command,
    plan_edges_command, simulate_command, weight_command, generate_command, devices_command;
/// The pairs of `bound` without its totals, for C and Python.
CommandMaker pairs_command;

/// Those of the command line.
std::vector<Command> all_commands(Request& given);
/// By its words, as in "plan edges", with the general options among its own.
Command find_command(std::string_view words, Request& given);

/// A command with the options that all take which work on a graph, and then its own.
Command graph_command(Request& given, Command own, bool graph_is_required = true);
/// The options that ask for a page with pictures, and what they say if they do.
std::vector<Option> with_report(Request& given, std::vector<Option> outputs);
std::optional<ReportOptions> report_options(const Request& given);

/// Checks the options of `bound` against each other, and sets those that they imply.
void prepare_bound(Request& given);
/// It lets the bound's `converged` and `warnings` speak for the pairs too.
void note_stalled_pairs(const PairBounds& pairs, std::string_view remedy, Bound& bound);

}  // namespace syncbound::requests
