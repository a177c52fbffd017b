"""A bare FIX client, with framing of its own."""

import re
import socket
from datetime import UTC, datetime, timedelta

# Only a message with one of these may repeat a tag.
GROUP_COUNTS = {146, 268, 296}


def now(offset_s=0):
    return f"{datetime.now(UTC) + timedelta(seconds=offset_s):%Y%m%d-%H:%M:%S.%f}"[:-3]


def frame(text):
    """Fills in BodyLength and CheckSum where they are absent."""
    body, has_sum, given_sum = text.partition("\x0110=")
    body += "\x01" * bool(has_sum)
    if "\x019=" not in body:
        first, rest = body.split("\x01", 1)
        body = f"{first}\x019={len(rest)}\x01{rest}"
    encoded = body.encode("latin-1")
    return encoded + b"10=" + (given_sum.encode() or b"%03d\x01" % (sum(encoded) % 256))


class Wire:
    def __init__(self, port, tls=None):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="127.0.0.1")
        self._buffer = b""

    def read(self):
        """The next message as a dictionary; None once the acceptor has closed."""
        while not (found := re.match(rb"(.*?\x01)10=(\d{3})\x01", self._buffer, re.S)):
            try:
                data = self.socket.recv(65536)
            except ConnectionResetError:
                data = b""
            if not data:
                assert not self._buffer
                return None
            self._buffer += data
        self._buffer = self._buffer[found.end() :]
        assert int(found[2]) == sum(found[1]) % 256
        pairs = [one.split("=", 1) for one in found[1].decode("latin-1").split("\x01")[:-1]]
        message = {int(tag): value for tag, value in pairs}
        self.pairs = [(int(tag), value) for tag, value in pairs]
        assert len(message) == len(pairs) or message.keys() & GROUP_COUNTS
        assert int(message[9]) == len(found[1].split(b"\x01", 2)[2])
        return message

    def group(self, *tags):
        """These tags of each entry of the last message's group. The first begins an entry."""
        entries = []
        for tag, value in self.pairs:
            if tag == tags[0]:
                entries.append({})
            if entries:
                entries[-1][tag] = value
        return [tuple(entry.get(tag, "") for tag in tags) for entry in entries]

    def close(self):
        self.socket.close()


class Initiator(Wire):
    def __init__(self, port, sender, version="FIX.4.4", number=1, tls=None, target="PAPERPIT"):
        super().__init__(port, tls)
        self.sender, self.version, self.number = sender, version, number
        self.target = target

    def send(self, msg_type, fields=""):
        return self.send_all([(msg_type, fields)])

    def send_all(self, messages):
        """Pairs of a type and fields, in one write."""
        encoded = b""
        for msg_type, fields in messages:
            header = f"8={self.version}|35={msg_type}|49={self.sender}|56={self.target}"
            text = f"{header}|34={self.number}|52={now()}|{fields}".rstrip("|") + "|"
            encoded += frame(text.replace("|", "\x01"))
            self.number += 1
        self.socket.sendall(encoded)
        return self

    def log_on(self, fields="141=Y"):
        return self.send("A", f"98=0|108=0|{fields}").expect("35=A")

    def expect(self, fields):
        """The next message has these fields. An empty value means that the tag is absent."""
        self.last = self.read()
        assert self.last, f"the acceptor closed, and {fields} was expected"
        wanted = {int(tag): value for tag, value in (one.split("=") for one in fields.split("|"))}
        assert {tag: self.last.get(tag, "") for tag in wanted} == wanted, self.last
        return self

    def log_out(self):
        self.send("5").expect("35=5")
        assert self.read() is None
        self.close()
