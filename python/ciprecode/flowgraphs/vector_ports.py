"""One vector port in place of a port for each user or antenna."""

from typing import Any

import pmt
from gnuradio import blocks, gr

from ..common import checks

_OWN_PORTS = "system", "wake"


class with_vector_ports(gr.hier_block2):
    """The block's first `inputs` inputs become one port, and so do its first `outputs` outputs.

    Its other ports follow them, and its methods can be called here.

    >>> bits = with_vector_ports(bit_source_b(users=5), outputs=5)
    """

    def __init__(self, block: Any, inputs: int = 0, outputs: int = 0) -> None:
        own_in, own_out = _sizes(block.input_signature()), _sizes(block.output_signature())
        inputs = checks.whole("inputs", inputs, 0, len(own_in))
        outputs = checks.whole("outputs", outputs, 0, len(own_out))
        name = f"{block.name()}_vectors"
        super().__init__(name, _signature(own_in, inputs), _signature(own_out, outputs))
        self.block = block
        if inputs:
            self.connect(self, split := blocks.vector_to_streams(own_in[0], inputs))
        if outputs:
            self.connect(join := blocks.streams_to_vector(own_out[0], outputs), self)
        for port in range(len(own_in)):
            outer = (split, port) if port < inputs else (self, port - inputs + bool(inputs))
            self.connect(outer, (block, port))
        for port in range(len(own_out)):
            outer = (join, port) if port < outputs else (self, port - outputs + bool(outputs))
            self.connect((block, port), outer)
        for name in _names(block.to_basic_block().message_ports_in()):
            self.message_port_register_hier_in(name)
            self.msg_connect(self, name, block, name)
        for name in _names(block.to_basic_block().message_ports_out()):
            self.message_port_register_hier_out(name)
            self.msg_connect(block, name, self, name)

    def __getattr__(self, name: str) -> Any:
        try:
            return super().__getattr__(name)
        except AttributeError:
            if "block" not in vars(self):
                raise
            return getattr(self.block, name)


def _sizes(signature: Any) -> list[int]:
    return [signature.sizeof_stream_item(port) for port in range(signature.max_streams())]


def _signature(sizes: list[int], joined: int) -> Any:
    sizes = ([sum(sizes[:joined])] if joined else []) + sizes[joined:]
    return gr.io_signature.makev(len(sizes), len(sizes), sizes or [0])


def _names(ports: Any) -> list[str]:
    return [name for name in map(str, pmt.to_python(ports)) if name not in _OWN_PORTS]
