"""CSI on the wire: message formats, sockets and keys."""
