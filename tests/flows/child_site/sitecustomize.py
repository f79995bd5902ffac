"""Loaded by every Python process that the flow tests start: refuses any address but loopback, and records it."""

import os
import sys


def refuse_other_hosts(event, arguments):
    if event == "socket.getaddrinfo":
        host = arguments[0]
    elif event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    host = host.decode() if isinstance(host, bytes) else host
    if host not in (None, "127.0.0.1", "::1", "localhost"):
        with open(os.environ["SEAFLAG_TEST_REFUSED"], "a") as record:  # noqa: PTH123
            print(event, host, sys.argv, file=record)
        raise ConnectionRefusedError(f"tests talk to loopback only, not {host}")


sys.addaudithook(refuse_other_hosts)
