# For `pip install -e`. The import hook of scikit-build-core would hide the real `gnuradio`
# package if the wheel held any file under it, so the wheel only puts a link to the source on
# the path, and the kernel is built into the source.
set(package_dir ${PROJECT_SOURCE_DIR}/python/ciprecode)
set(link_root ${PROJECT_SOURCE_DIR}/.editable)
file(MAKE_DIRECTORY ${link_root}/gnuradio)
file(CREATE_LINK ../../python/ciprecode ${link_root}/gnuradio/ciprecode SYMBOLIC)
file(WRITE ${PROJECT_BINARY_DIR}/gr_ciprecode.pth "${link_root}\n")
install(FILES ${PROJECT_BINARY_DIR}/gr_ciprecode.pth DESTINATION .)
