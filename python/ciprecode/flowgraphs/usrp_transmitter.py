"""The framed transmitter joined to a USRP sink."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypedDict

from gnuradio import gr, uhd
from numpy.typing import ArrayLike

from ..blocks.transmitter import packet_ports, transmitter_c
from ..common.settings import pick
from ..link.pacing import Pacer
from ..precoding.user_method import Function
from ..radio.settings import RadioSettings
from ..radio.speed import warn_if_too_slow
from ..radio.usrp.device import open_sink

if TYPE_CHECKING:
    from typing_extensions import Unpack

_START_SECONDS = 0.2  # from set-up to the first sample


class _TransmitterKeywords(TypedDict, total=False):
    users: int
    antennas: int
    order: int | str
    family: str
    waveform: str
    seed: int
    frame_symbols: int
    samples_per_symbol: int
    subcarriers: int
    prefix: int
    method: str | Function
    solver: str
    threads: int
    noise_power: float
    backoff_db: float | str | None
    predict: bool | None
    frames: int
    payload: str
    schedule: str
    code_rate: str
    retries: int
    csi_address: str
    csi_socket: str
    csi_bind: bool
    csi_format: str
    csi_keys: str
    csi_max_age: float
    record_csi: str
    channel: ArrayLike | None


class usrp_transmitter(gr.hier_block2):
    """Joins `transmitter_c`, whose keywords it takes too, to a USRP sink, and keeps both in time.

    Frequencies are in hertz, `gain` is in dB, and `max_delay` is in seconds or "auto". It has no
    stream ports, so add it as in `graph.connect(usrp_transmitter(frequency=2.45e9, antennas=2))`.
    """

    def __init__(
        self,
        *,
        frequency: float,
        sample_rate: float = 1000000.0,
        device_args: str = "",
        subdev: str = "",
        gain: float | Sequence[float] = 0.0,
        antenna: str = "",
        clock_source: str = "",
        time_source: str = "",
        lo_offset: float | None = None,
        max_delay: float | str = 0.1,
        **transmitter_options: "Unpack[_TransmitterKeywords]",
    ) -> None:
        nothing = gr.io_signature(0, 0, 0)
        super().__init__("ciprecode_usrp_transmitter", nothing, nothing)
        radio = pick(RadioSettings, locals())
        self.transmitter = transmitter = transmitter_c(**transmitter_options)
        waveform, sample_rate = transmitter.link.waveform, radio.sample_rate
        try:
            pacer = Pacer(waveform.samples / sample_rate, max_delay)
            # A thread that never rests must not have priority, or it would starve the desktop.
            transmitter.pipeline.real_time = not warn_if_too_slow(transmitter.link, sample_rate)
            self._usrp = open_sink(radio, waveform.antennas)
        except BaseException:
            transmitter.stop()  # frees the CSI port
            raise
        sink, clock = self._usrp.block, self._usrp.now
        start = clock() + _START_SECONDS + pacer.max_delay
        sink.set_start_time(uhd.time_spec(start))
        pacer.follow(clock, not_before=start)
        transmitter.pipeline.pacer = pacer
        # Room for the whole lead, in case the device buffers little.
        transmitter.reserve(4 * waveform.samples + int(pacer.longest_delay * sample_rate))

        for port in range(waveform.antennas):
            self.connect((transmitter, port), (sink, port))
        self.message_port_register_hier_in("csi")
        self.msg_connect(self, "csi", transmitter, "csi")
        for name in ("stats", "monitor"):
            self.message_port_register_hier_out(name)
            self.msg_connect(transmitter, name, self, name)
        if transmitter.link.packets:
            for name in packet_ports(waveform.users):
                self.message_port_register_hier_in(name)
                self.msg_connect(self, name, transmitter, name)
        self.msg_connect(sink, "async_msgs", transmitter, "radio")

    def send(self, user: int, data: bytes) -> bool:
        """Queues a packet of 1 to 65,535 bytes, or returns False if that user's queue is full."""
        return self.transmitter.send(user, data)

    def set_method(self, method: str) -> None:
        self.transmitter.set_method(method)

    def set_frequency(self, frequency: float) -> None:
        self._usrp.retune(frequency=frequency)

    def set_lo_offset(self, lo_offset: float | None) -> None:
        self._usrp.retune(lo_offset=lo_offset)

    def set_gain(self, gain: float | Sequence[float]) -> None:
        self._usrp.set_gain(gain)

    def set_noise_power(self, noise_power: float) -> None:
        self.transmitter.set_noise_power(noise_power)
