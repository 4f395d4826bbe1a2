#pragma once

#include "front/c_api/handles.hpp"
#include "front/requests/command.hpp"

namespace syncbound::c_api {

std::string as_setting(const std::string& name, const std::string& value);
syncbound_options default_options();

/// A request from a caller's options, which may be null. Its command is bound to it.
class Call {
 public:
  /// With no command, it takes the options that a graph and its bound have in common.
  Call(const syncbound_options* options, const char* command_words, const syncbound_graph* graph = nullptr);
  /// With no command, it passes over the struct's fields for making a problem.
  Call(const syncbound_options* options, const char* command_words, syncbound_problem& problem);
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;

  requests::Request request;
  requests::Command command;

 private:
  void take_lists(const syncbound_options& given, const char* command_words);
};

}  // namespace syncbound::c_api
