"""How to reach one PLC."""

from typing import Literal

from controller.model.fields import Positive, Section, SitePath
from controller.model.tags import PlainTag


class Plc(Section):
    """An OPC UA server."""

    url: str
    """`opc.tcp://HOST:PORT`."""
    security: Literal["none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"]
    """A policy, always used with SignAndEncrypt, or "none". It has no default."""
    certificate: SitePath | None = None
    """The client's certificate."""
    private_key: SitePath | None = None
    """Its key."""
    heartbeat_tag: PlainTag | None = None
    """An integer that changes at every poll while the daemon is in control."""
    heartbeat_timeout_seconds: Positive = 15
    """How long the PLC's program waits for the heartbeat before it takes over."""
    timeout_seconds: Positive = 5
    """The deadline for each request."""
