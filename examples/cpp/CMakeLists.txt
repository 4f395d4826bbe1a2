cmake_minimum_required(VERSION 3.25)
project(ring LANGUAGES CXX)

find_package(syncbound 0.1 REQUIRED)
add_executable(ring ring.cpp)
target_link_libraries(ring PRIVATE syncbound::syncbound)
