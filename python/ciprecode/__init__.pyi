# The public names. Editors read this file, and `__init__.py` imports each on first use.
from .blocks.ber import ber_meter_c as ber_meter_c
from .blocks.ber import bit_source_b as bit_source_b
from .blocks.channels import mimo_channel_cc as mimo_channel_cc
from .blocks.channels import room_cc as room_cc
from .blocks.csi_publisher import csi_publisher_c as csi_publisher_c
from .blocks.precoder import precoder_cc as precoder_cc
from .blocks.qt_monitor import qt_monitor as qt_monitor
from .blocks.receiver import receiver_c as receiver_c
from .blocks.simulated_link import simulated_link as simulated_link
from .blocks.transmitter import transmitter_c as transmitter_c
from .coding.constellations import psk_points as psk_points
from .coding.constellations import qam_points as qam_points
from .csi.recordings.history import load_csi as load_csi
from .csi.wire.publisher import CsiPublisher as CsiPublisher
from .experiments.run import Run as Run
from .experiments.simulate import simulate as simulate
from .experiments.sweep import sweep as sweep
from .flowgraphs.usrp_transmitter import usrp_transmitter as usrp_transmitter
from .flowgraphs.vector_ports import with_vector_ports as with_vector_ports
from .plots.sweep import plot as plot
from .precoding.methods import register_method as register_method
from .precoding.precoder import Precoder as Precoder
from .precoding.precoder import Result as Result
from .sweeps.table import load_results as load_results

__version__: str
