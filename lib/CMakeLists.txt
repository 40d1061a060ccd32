find_package(Threads REQUIRED)

set(warnings -Wall -Wextra -Wshadow -Wno-psabi $<$<BOOL:${CIPRECODE_WERROR}>:-Werror>)

# No link-time optimisation: it could mix the instruction sets.
pybind11_add_module(_kernel MODULE NO_EXTRAS binding.cc solver/binding.cc modem/binding.cc
    modem/ofdm_binding.cc link/csi_binding.cc link/mac_binding.cc)
target_compile_options(_kernel PRIVATE ${warnings} -fno-math-errno
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
target_link_libraries(_kernel PRIVATE Threads::Threads)

function(add_kernel instruction_set)
    set(target kernel_${instruction_set})
    add_library(${target} OBJECT kernel.cc solver/solve.cc solver/fast.cc
        modem/cells.cc modem/impairments.cc modem/ldpc.cc modem/resampling.cc modem/samples.cc
        modem/words.cc)
    set_target_properties(${target} PROPERTIES
        POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden INTERPROCEDURAL_OPTIMIZATION OFF)
    target_compile_definitions(${target} PRIVATE ISA=${instruction_set})
    target_compile_options(${target} PRIVATE ${warnings} ${ARGN} $<$<NOT:$<CONFIG:Debug>>:-O3>
        -ffp-contract=off -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
    target_sources(_kernel PRIVATE $<TARGET_OBJECTS:${target}>)
endfunction()

# Plainest first: of the standard library's templates, the linker keeps the first copy.
add_kernel(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
    add_kernel(avx2 -mavx2 -mfma)
    add_kernel(avx512 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma)
endif()

install(TARGETS _kernel DESTINATION ${package_dir})
