"""HOST:PORT, and whether it stays on this machine."""

import errno
import ipaddress
import os
import re
import socket
from typing import NamedTuple

from ranweave_controller.service.errors import StartError

_FORM = re.compile(r"(?:\[([0-9a-fA-F:.]+(?:%[\w.-]+)?)\]|([\w.-]{1,253})):([0-9]{1,5})", re.ASCII)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        return is_loopback(self.host)


def parse_address(text: str) -> Address:
    match = _FORM.fullmatch(text.strip())
    if match is None or int(match[3]) > 65535:
        raise ValueError(f"{text[:80]!r} is not HOST:PORT, such as 127.0.0.1:50051 or [::1]:50051")
    return Address(match[1] or match[2], int(match[3]))


def is_loopback(host: str) -> bool:
    """No name but `localhost` counts, as what a name resolves to can change."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def require_free(address: Address, flag: str) -> None:
    """Raise `StartError` with the system's reason if `address` cannot be bound.

    gRPC gives no reason, and is content with any one of the addresses that a name has.
    """
    try:
        found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise StartError(f"{flag} {address}: the host name is not known") from None
    faults = []
    for family, kind, _, _, where in found:
        try:
            with socket.socket(family, kind) as probe:
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                probe.bind(where)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise cannot_listen(address, flag, error) from None
            faults.append(error)
    if len(faults) == len(found):
        raise cannot_listen(address, flag, faults[0])


def cannot_listen(address: Address, flag: str, error: OSError) -> StartError:
    if error.errno == errno.EADDRINUSE:
        return StartError(
            f"{address} is already in use, perhaps by another controller. "
            f"Stop that, or choose another port with {flag}"
        )
    return StartError(f"{flag} {address}: {os.strerror(error.errno) if error.errno else error}")
