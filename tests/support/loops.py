"""The closed loop with packets, frame by frame."""

import numpy as np
from gnuradio.ciprecode.channels.disturbances import Disturbances
from gnuradio.ciprecode.channels.room import Room
from gnuradio.ciprecode.channels.spec import ChannelSpec
from gnuradio.ciprecode.common.settings import pick
from gnuradio.ciprecode.link.settings import TransmitterSettings
from gnuradio.ciprecode.simulation.loop import ClosedLoop
from gnuradio.ciprecode.simulation.settings import LoopSettings
from gnuradio.ciprecode.traffic.routes import Traffic
from gnuradio.ciprecode.traffic.settings import TrafficSettings
from gnuradio.ciprecode.waveforms.kinds import make_waveform
from gnuradio.ciprecode.waveforms.settings import WaveformSettings


def packet_loop(users, antennas, order="auto", method="ci-fast", traffic=True, **settings):
    """Each further setting goes to whichever dataclass has it. It stays in one room."""
    link = {"users": users, "antennas": antennas, "order": order, "method": method}
    given = link | {"waveform": "ofdm", "payload": "packets", "schedule": "fair"} | settings
    loop = pick(
        LoopSettings,
        given,
        waveform=make_waveform(pick(WaveformSettings, given)),
        transmitter=pick(TransmitterSettings, given),
        channel=pick(ChannelSpec, given),
        room=pick(Room, given),
        disturbances=pick(Disturbances, given),
    )
    return ClosedLoop(loop, Traffic(TrafficSettings(), True) if traffic else None)


def goodputs(loop, frames, skip=3):
    """Returns each user's Mbit/s, from the packets that come out after the first frames."""
    counts = np.zeros(loop.settings.waveform.users)
    for frame in range(-skip, frames):
        for user, heard in loop.step():
            counts[user] += sum(map(len, heard.packets)) * (frame >= 0)
    return 8 * counts / (frames * loop.settings.frame_seconds) / 1e6
