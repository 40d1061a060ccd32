"""The fair schedule with automatic modulation, beside the best fixed setting in the same rooms.

A fixed setting is one modulation, with either schedule. Each figure is the goodput of all users
in Mbit/s at 2 Msample/s, with `ci-fast`, over the last frames of a run in each room.
Give it a .npy file of (placements, subcarriers, users, antennas) to use that in place of the model.
"""

import argparse
import itertools
import logging
import os
from concurrent.futures import ProcessPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from gnuradio.ciprecode.channels.room import Room
from gnuradio.ciprecode.channels.spec import ChannelSpec
from gnuradio.ciprecode.coding.constellations import MODULATIONS
from gnuradio.ciprecode.csi.files import open_channel
from gnuradio.ciprecode.link.settings import TransmitterSettings
from gnuradio.ciprecode.simulation.loop import ClosedLoop
from gnuradio.ciprecode.simulation.settings import LoopSettings
from gnuradio.ciprecode.traffic.routes import Traffic
from gnuradio.ciprecode.traffic.settings import TrafficSettings
from gnuradio.ciprecode.waveforms.choice import make_waveform
from gnuradio.ciprecode.waveforms.settings import WaveformSettings

ROOMS, SETTLING_FRAMES, FRAMES = 2, 25, 60
FIXED = "bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam"


def goodput(size, snr_db, doppler_hz, path, schedule, modulation):
    kind = {"order": "auto"} if modulation == "auto" else MODULATIONS[modulation]._asdict()
    waveform = make_waveform(WaveformSettings(*size, waveform="ofdm", **kind))
    sender, total = TransmitterSettings("ci-fast", payload="packets", schedule=schedule), 0
    axes = "placement,subcarrier,user,antenna"
    file = path and open_channel(path, *size, axes=axes, normalize=True)
    for seed in range(ROOMS):
        room = Room(doppler_hz=doppler_hz)
        settings = LoopSettings(waveform, sender, ChannelSpec(*size, seed, file=file), room, snr_db)
        loop = ClosedLoop(settings, Traffic(TrafficSettings(packet_bytes=400), True))
        for _ in range(SETTLING_FRAMES + 32 * bool(doppler_hz)):
            loop.step()
        total += sum(len(own.packets) for _ in range(FRAMES) for _, own in loop.step())
    return 8 * 400 * total / (ROOMS * FRAMES * settings.frame_seconds) / 1e6


def compare(case):
    logging.disable()
    own, fixed = goodput(*case, "fair", "auto"), {}
    for schedule, name in itertools.product(("all", "fair"), FIXED):
        served = min(case[0][0], case[0][1] * (1 if "qam" in name else 4))
        hopeless = schedule == "all" and served < case[0][0]
        if not hopeless and served * MODULATIONS[name].bits > 0.9 * own:  # or it cannot carry more
            fixed[schedule, name] = goodput(*case, schedule, name)
    best = max(fixed, key=fixed.get, default=None)
    return f"{case[:3]}: {own:.1f}, {own / max(fixed.get(best, 0), 1e-9):.2f} times {best}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?")
    parser.add_argument("--sizes", nargs="+", default=["2x2", "4x2", "5x4", "16x8"])
    parser.add_argument("--snr-db", nargs="+", type=float, default=[10, 20, 30])
    parser.add_argument("--doppler-hz", nargs="+", type=float, default=[0])
    given = parser.parse_args()
    sizes = [tuple(map(int, size.split("x"))) for size in given.sizes]
    cases = itertools.product(sizes, given.snr_db, given.doppler_hz, [given.file])
    with ProcessPoolExecutor() as pool:
        for line in pool.map(compare, cases):
            print(line, flush=True)


if __name__ == "__main__":
    main()
