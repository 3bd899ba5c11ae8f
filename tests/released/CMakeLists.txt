cmake_minimum_required(VERSION 3.21)
project(released LANGUAGES CXX)

find_package(pyias 0.1 REQUIRED)
add_executable(program program.cpp)
target_link_libraries(program PRIVATE pyias::core)
