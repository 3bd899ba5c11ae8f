cmake_minimum_required(VERSION 3.21)
project(pyias_example LANGUAGES CXX)

find_package(pyias 0.1 REQUIRED)

add_executable(hybrids hybrids.cpp)
target_link_libraries(hybrids PRIVATE pyias::core)

enable_testing()
add_test(NAME hybrids_find_the_spikes COMMAND hybrids)
