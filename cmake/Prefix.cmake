# What pip would otherwise do: the package's place, the command, tests and uninstalling.
if(NOT GR_PYTHON_DIR)
    execute_process(COMMAND ${Python_EXECUTABLE} -c [[
import os, site, sys
prefix = sys.argv[1]
searched = [path for path in site.getsitepackages() if path.startswith(prefix + "/lib")]
default = "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(os.path.relpath(searched[0], prefix) if searched else default)
]] ${CMAKE_INSTALL_PREFIX} OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
set(package_dir ${GR_PYTHON_DIR}/gnuradio/ciprecode)
message(STATUS "Installing for ${Python_EXECUTABLE} into ${package_dir}")

install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/ciprecode
    FILES_MATCHING PATTERN "*.grc")
configure_file(cmake/ciprecode.in ciprecode @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/ciprecode DESTINATION bin)

add_custom_target(uninstall ${CMAKE_COMMAND} -DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt
    -P ${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake)

# ctest runs the build from a private prefix, so it needs no installation and no pytest.
enable_testing()
set(stage ${PROJECT_BINARY_DIR}/stage)
# Naming the component keeps the real installation's manifest from being overwritten.
add_test(NAME stage COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${stage}
    --component Unspecified)
add_test(NAME loopback COMMAND ${stage}/bin/ciprecode loopback
    --users 4 --antennas 4 --method ci --snr-db inf --symbols 20000 --json)
set_tests_properties(stage PROPERTIES FIXTURES_SETUP staged)
set_tests_properties(loopback PROPERTIES FIXTURES_REQUIRED staged
    PASS_REGULAR_EXPRESSION "\"bit_errors\": 0, \"bits\": 160000")
