"""The packet link in a simulated room, without end, and with settings that may change."""

import itertools
from dataclasses import replace

from ..channels.room import Room
from ..channels.spec import ChannelSpec
from ..waveforms.interface import Waveform
from .loop import ClosedLoop, LoopSettings
from .packets import PacketSource
from .scenario import Scenario
from .simulated_air import noise_bandwidth
from .traffic import SeededPackets, Traffic

_TEST_PACKET_BYTES = 1500


class LiveRoom:
    """`change` may be called from any thread, and takes effect before the next frame."""

    def __init__(
        self,
        form: Waveform,
        source: PacketSource,
        method: str,
        snr_db: float,
        room: Room,
        test_packets: bool,
    ) -> None:
        hold = LoopSettings(room).default_coherence(form, 0, endless=True)
        spec = ChannelSpec(form.users, form.antennas, form.seed, hold)
        order, family = form.modulation
        self._form, self._source = form, source
        self._scenario = Scenario(spec, order, method, snr_db, family=family)
        self._room = self._room_in_use = room
        self._traffic = Traffic()
        for user in range(form.users * bool(test_packets)):
            self._traffic.inlets[user] = SeededPackets(user, form.seed, _TEST_PACKET_BYTES)
        self._loops = itertools.count()
        self.loop = self._new_loop()

    def change(
        self,
        method: str | None = None,
        snr_db: float | None = None,
        doppler_hz: float | None = None,
    ) -> None:
        if method is not None:
            self._scenario = replace(self._scenario, method=method)
        if snr_db is not None:
            self._scenario = replace(self._scenario, snr_db=snr_db)
        if doppler_hz is not None:
            self._room = replace(self._room, doppler_hz=doppler_hz)

    def step(self) -> list[tuple[int, bytes]]:
        """One frame. Returns the packets that arrived, with their users."""
        if self._room != self._room_in_use:  # the paths are drawn for one Doppler
            self._source.restart()
            self.loop = self._new_loop()
        self.loop.transmitter.set_method(self._scenario.method)
        self.loop.air.noise_power = self._scenario.noise_power * noise_bandwidth(self._form)
        return [(user, packet) for user, heard in self.loop.step() for packet in heard.packets]

    def _new_loop(self) -> ClosedLoop:
        self._room_in_use = room = self._room
        settings = LoopSettings(room)
        return ClosedLoop(
            self._scenario, self._form, 0, settings, self._source, self._traffic, next(self._loops)
        )
