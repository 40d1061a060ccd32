# One build for `cmake --install` and for pip, which sets SKBUILD.
cmake_minimum_required(VERSION 3.18)
project(gr-ciprecode LANGUAGES CXX)

option(CIPRECODE_WERROR "Treat compiler warnings as errors" OFF)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()

if(NOT SKBUILD AND NOT Python_EXECUTABLE)
    execute_process(COMMAND ${PROJECT_SOURCE_DIR}/scripts/find-python
        OUTPUT_VARIABLE owner OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(owner)
        set(Python_EXECUTABLE ${owner} CACHE FILEPATH "The Python that owns GNU Radio")
    endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m pybind11 --cmakedir
    OUTPUT_VARIABLE pybind11_hint OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 CONFIG REQUIRED HINTS ${pybind11_hint})

if(SKBUILD_STATE STREQUAL "editable")
    include(cmake/Editable.cmake)
else()
    if(SKBUILD)
        set(package_dir gnuradio/ciprecode)
    else()
        include(cmake/Prefix.cmake)
    endif()
    install(DIRECTORY python/ciprecode/ DESTINATION ${package_dir}
        FILES_MATCHING PATTERN "*.py" PATTERN "*.pyi" PATTERN "py.typed" PATTERN "__pycache__" EXCLUDE)
    install(DIRECTORY grc examples DESTINATION ${package_dir}/share
        FILES_MATCHING PATTERN "*.yml" PATTERN "*.grc" PATTERN "*.py" PATTERN "*.ipynb"
        PATTERN "*.sh")
endif()

add_subdirectory(lib)
