"""FIX's session layer for an initiator: numbers, gaps, resending and reconnecting."""

import re
import socket
import threading
from contextlib import suppress

from tests.support.fix import frame, now

MESSAGE = re.compile(rb"(8=FIX.*?\x01)10=(\d{3})\x01", re.S)
ADMINISTRATIVE = "012345A"
FIRST_PAUSE_S, LAST_PAUSE_S = 0.002, 0.05


class Engine:
    """`system` has `take(message)` and `reconnected()`, which are called under `lock`."""

    def __init__(self, environment, system, bug):
        host, _, port = environment["PAPERPIT_FIX"].rpartition(":")
        self.address, self.system, self.bug = (host, int(port)), system, bug
        self.firm, self.token = environment["PAPERPIT_FIRM"], environment.get("PAPERPIT_TOKEN")
        self.target = ".".join(filter(None, ("PPIT", environment.get("PAPERPIT_SANDBOX"))))
        self.lock, self.has_logged_on = threading.RLock(), threading.Event()
        self.is_closed = threading.Event()
        self.socket, self.is_logged_on, self.last_text = None, False, "no answer"
        self.next_in = self.next_out = 1
        # By number: our application messages, and theirs that have come beyond a gap.
        self.kept, self.early = {}, {}
        self.unsent = []
        self.thread = threading.Thread(target=self.keep_connected, daemon=True)

    def start(self):
        self.thread.start()
        if not self.has_logged_on.wait(30):
            self.close()
            raise ConnectionError(f"cannot log on: {self.last_text}")

    def close(self):
        with self.lock, suppress(OSError):
            self.is_closed.set()
            if self.socket:
                self.socket.shutdown(socket.SHUT_RDWR)
        self.thread.join()

    def send(self, msg_type, fields):
        if msg_type not in ADMINISTRATIVE:
            if not self.is_logged_on:
                self.unsent.append((msg_type, fields))
                return
            self.kept[self.next_out] = msg_type, fields, now()
        self.write(msg_type, self.next_out, fields)
        self.next_out += 1

    def write(self, msg_type, number, fields):
        header = {8: "FIX.4.2", 35: msg_type, 49: self.firm, 56: self.target, 34: number, 52: now()}
        pairs = (pair for pair in (header | fields).items() if pair[1] is not None)
        # A broken connection is the reader's to notice.
        with suppress(OSError):
            self.socket.sendall(frame("".join(f"{tag}={value}\x01" for tag, value in pairs)))

    def keep_connected(self):
        pause_s = 0
        while not self.is_closed.wait(pause_s):
            with suppress(OSError), socket.create_connection(self.address) as connection:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.converse(connection)
            with self.lock:
                pause_s = FIRST_PAUSE_S if self.is_logged_on else 2 * pause_s or FIRST_PAUSE_S
                pause_s, self.is_logged_on = min(pause_s, LAST_PAUSE_S), False

    def converse(self, connection):
        with self.lock:
            if self.is_closed.is_set():
                return
            self.socket, self.early = connection, {}
            is_reset = not self.has_logged_on.is_set() or self.bug == "reset_at_every_logon"
            if is_reset:
                self.next_in, self.next_out, self.kept = 1, 1, {}
            logon = {98: 0, 108: 0, 141: "Y" if is_reset else None, 553: self.firm}
            self.send("A", logon | {554: self.token})
        unread = b""
        while data := connection.recv(65536):
            unread += data
            while found := MESSAGE.match(unread):
                unread = unread[found.end() :]
                if int(found[2]) == sum(found[1]) % 256:
                    pairs = (one.split("=", 1) for one in found[1].decode().split("\x01")[:-1])
                    with self.lock:
                        self.receive({int(tag): value for tag, value in pairs})

    def receive(self, message):
        number, msg_type = int(message[34]), message[35]
        if msg_type == "5":
            self.last_text = message.get(58)
            self.next_in += number == self.next_in
            return
        # These two cannot wait for a gap to close, or each side would wait for the other.
        if msg_type == "A":
            self.logged_on()
        elif msg_type == "2" and message.get(43) != "Y":
            self.resend(int(message[7]))
        if number < self.next_in:
            if msg_type == "4":
                self.next_in = max(self.next_in, int(message[36]))
            elif msg_type == "8" and self.bug == "possible_duplicate_booked_twice":
                self.system.take(message)
        elif number > self.next_in and self.bug == "gap_not_asked_for":
            self.next_in, self.early[number] = number, message
        else:
            self.early[number] = message
            if number > self.next_in:
                self.send("2", {7: self.next_in, 16: 0})
        self.take_in_order()

    def take_in_order(self):
        while message := self.early.pop(self.next_in, None):
            self.next_in = int(message[36]) if message[35] == "4" else self.next_in + 1
            if message[35] == "1":
                self.send("0", {112: message[112]})
            is_ignored = message.get(43) == "Y" and self.bug == "resent_report_ignored"
            if message[35] not in ADMINISTRATIVE and not is_ignored:
                self.system.take(message)

    def logged_on(self):
        self.is_logged_on = True
        unsent, self.unsent = self.unsent, []
        for msg_type, fields in unsent:
            self.send(msg_type, fields)
        if self.has_logged_on.is_set():
            self.system.reconnected()
        self.has_logged_on.set()

    def resend(self, first):
        for number in range(first, self.next_out):
            if number in self.kept and self.bug != "order_gap_filled":
                msg_type, fields, first_sent = self.kept[number]
                self.write(msg_type, number, {43: "Y", 122: first_sent} | fields)
            else:
                self.write("4", number, {43: "Y", 122: now(), 123: "Y", 36: number + 1})
