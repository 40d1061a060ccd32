# conda env create -f environment.yml && conda activate ciprecode && pip install ".[paper]"
name: ciprecode
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.10
  - gnuradio-core=3.10
  - gnuradio-grc
  - gnuradio-qtgui
  - qwt=6.3.0=*_0 # later builds link Qt 6, on which GNU Radio's own Qt sinks abort
  - gnuradio-soapy
  - gnuradio-uhd
  - gnuradio-zeromq
  - cxx-compiler
  - cmake
  - ninja
  - pip
  # With these from conda, pip has no reason to replace the NumPy that GNU Radio was built with.
  - numpy
  - scipy
  - h5py
  - matplotlib-base
  - pandas
  - pyzmq
