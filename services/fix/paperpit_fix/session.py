"""FIX's session layer, with no I/O: sequence numbers, gaps, heartbeats and logout."""

from collections.abc import Iterable, Iterator, Mapping
from enum import Enum, auto
from typing import NamedTuple

from paperpit.market.times import SECOND
from paperpit_fix import dictionary as fix
from paperpit_fix.codec import Field, Message, frame, join, parse_timestamp, timestamp
from paperpit_fix.dictionary import Tag
from paperpit_fix.validation import Flaw, Why, check

MAX_CLOCK_SKEW_NS = 120 * SECOND
_LOGOUT_PATIENCE_NS = 2 * SECOND
# Past this, messages beyond a gap are dropped. The resend brings them again.
_MAX_EARLY = 1_000

_REVERSED = {
    Tag.OnBehalfOfCompID: Tag.DeliverToCompID,
    Tag.OnBehalfOfSubID: Tag.DeliverToSubID,
    Tag.OnBehalfOfLocationID: Tag.DeliverToLocationID,
}
_REVERSED |= {back: forth for forth, back in _REVERSED.items()}
# Data about the market is large and goes stale, so a resend fills its place with a gap.
_NOT_KEPT = {*fix.ADMINISTRATIVE, fix.SNAPSHOT, fix.INCREMENT, fix.SECURITY_LIST} - {fix.REJECT}
# What a Logon asks for the whole connection.
_LASTING_TERMS = (Tag.Username, Tag.CancelOnDisconnect, Tag.DropCopyFlag, Tag.SendAuctions)


class Restart(Enum):
    """Why a logon starts both sequence numbers at 1."""

    # The client has sent ResetSeqNumFlag.
    ASKED = auto()
    # The exchange's settings say so. Our Logon has the flag, and nothing earlier is asked for.
    IMPOSED = auto()
    # Nothing is stored of the session. Our Logon has the flag, and the rest is a gap.
    UNKNOWN = auto()
    # The client is taken to have started again by itself.
    SILENT = auto()


def is_timely(message: Message, now_ns: int) -> bool:
    sent_ns = parse_timestamp(message.get(Tag.SendingTime))
    return sent_ns is None or abs(sent_ns - now_ns) < MAX_CLOCK_SKEW_NS


def _is_reset_logon(message: Message) -> bool:
    is_flagged = message.type == fix.LOGON and message.get(Tag.ResetSeqNumFlag) == "Y"
    return is_flagged and message.number(Tag.MsgSeqNum) == 1


class Sent(NamedTuple):
    number: int
    encoded: bytes
    # It is sent again on request.
    is_kept: bool
    # The session fault that changes how it is first written.
    fault: str = ""


class Session:
    """Every method takes the real time. What it sends gathers in `outbox`."""

    def __init__(self, logon: Message, next_in: int, next_out: int, now_ns: int) -> None:
        self.version = logon.version
        self.next_in, self.next_out = next_in, next_out
        self.outbox: list[Sent] = []
        # The connection is to end once the outbox is written.
        self.is_over = False
        # While we wait for the exchange and do not read, the other side is not silent.
        self.is_listening = True
        # The connection logs out at this time, for the daily reset.
        self.ends_ns: int | None = None
        # Our numbers that the client's Logon shows it to lack. They are to be sent again.
        self.missed = range(0)
        self._logon = logon
        # Our Logon has told of a reset, and the client has said nothing since.
        self._has_announced = False
        self._theirs, self._ours = logon.get(Tag.SenderCompID), logon.get(Tag.TargetCompID)
        self._comp_ids = join([(Tag.SenderCompID, self._ours), (Tag.TargetCompID, self._theirs)])
        self._heartbeat_ns = (logon.number(Tag.HeartBtInt) or 0) * SECOND
        self._heard_ns = self._sent_ns = now_ns
        self._logged_out_ns: int | None = None
        self._is_testing = False
        # What has come beyond a gap; None for what has been acted on already.
        self._early: dict[int, Message | None] = {}
        self._gap_ends = 0

    @property
    def is_open(self) -> bool:
        return not self.is_over and self._logged_out_ns is None

    def log_on(self, logon: Message, now_ns: int, restart: Restart | None = None) -> None:
        """Also answers a Logon that `receive` has yielded, once all before it is stored."""
        number = logon.number(Tag.MsgSeqNum) or 0
        self._heartbeat_ns = (logon.number(Tag.HeartBtInt) or 0) * SECOND
        self._has_announced = restart in (Restart.IMPOSED, Restart.UNKNOWN)
        expected = None if self._has_announced else logon.number(Tag.NextExpectedMsgSeqNum)
        ours = 1 if restart else self.next_out
        if expected and expected > ours:
            self._end(f"NextExpectedMsgSeqNum {expected} is too high; our next is {ours}", now_ns)
            return
        if restart:
            self._expect(number if restart is Restart.IMPOSED else 1)
            self.next_out = 1
        if number < self.next_in:
            self._end_too_low(number, now_ns)
            return
        self.missed = range(expected, ours + 1) if expected and expected < ours else range(0)
        self.next_in += number == self.next_in
        self.send(fix.LOGON, self._logon_reply(logon), now_ns)
        if number >= self.next_in and expected and self.version != fix.FIX_42:
            # Our NextExpectedMsgSeqNum has asked for the gap.
            self._early[number] = None
        elif number >= self.next_in:
            self._hold(number, None, now_ns)

    def send(self, msg_type: str, fields: Iterable[Field], now_ns: int, fault: str = "") -> None:
        encoded = self._encode(msg_type, self.next_out, fields, now_ns)
        self.outbox.append(Sent(self.next_out, encoded, msg_type not in _NOT_KEPT, fault))
        self.next_out += 1
        self._sent_ns = now_ns

    def log_out(self, text: str, now_ns: int) -> None:
        if self.is_open:
            self.send(fix.LOGOUT, [(Tag.Text, text)], now_ns)
            self._logged_out_ns = now_ns

    def tick(self, now_ns: int, *, is_muted: bool = False) -> None:
        if is_muted or not self.is_listening:
            self._heard_ns, self._is_testing = now_ns, False
        if self.ends_ns is not None and now_ns >= self.ends_ns:
            self.log_out("the daily reset: log on again, and both numbers start at 1", now_ns)
        silence_ns = now_ns - self._heard_ns
        if self._logged_out_ns is not None:
            self.is_over |= now_ns - self._logged_out_ns >= _LOGOUT_PATIENCE_NS
        elif not self._heartbeat_ns or self.is_over or is_muted:
            return
        elif self._is_testing:
            self.is_over = silence_ns >= self._heartbeat_ns * 12 // 5
        elif silence_ns >= self._heartbeat_ns * 6 // 5:
            self._is_testing = True
            self.send(fix.TEST_REQUEST, [(Tag.TestReqID, "TEST")], now_ns)
        elif now_ns - self._sent_ns >= self._heartbeat_ns:
            self.send(fix.HEARTBEAT, (), now_ns)

    def receive(self, message: Message, now_ns: int) -> Iterator[Message]:
        """Yields, in order, the application messages, resend requests and resets to be served."""
        self._heard_ns, self._is_testing = now_ns, False
        if self.is_over or not self._is_ours(message, now_ns):
            return
        if self._has_announced and self._follows_reset(message):
            return
        yield from self._take(message, now_ns)
        if not self._early:
            return
        for number in [number for number in self._early if number < self.next_in]:
            del self._early[number]
        while self.next_in in self._early and not self.is_over:
            if early := self._early.pop(self.next_in):
                yield from self._take(early, now_ns)
            else:
                self.next_in += 1

    def resend(self, first: int, last: int, kept: Mapping[int, Message], now_ns: int) -> bytes:
        """The kept messages of a range again, with gap fills between them."""
        again = bytearray()
        for number in (*sorted(kept), last + 1):
            if number > first:
                fill = [(Tag.GapFillFlag, "Y"), (Tag.NewSeqNo, str(number))]
                again += self._encode(fix.SEQUENCE_RESET, first, fill, now_ns, timestamp(now_ns))
            if old := kept.get(number):
                body = (field for field in old.fields if field[0] not in fix.HEADER.required)
                again += self._encode(old.type, number, body, now_ns, old.get(Tag.SendingTime))
            first = number + 1
        return bytes(again)

    def _encode(
        self, msg_type: str, number: int, fields: Iterable[Field], now_ns: int, first_sent: str = ""
    ) -> bytes:
        header = f"35={msg_type}\x01{self._comp_ids}34={number}\x0152={timestamp(now_ns)}\x01"
        if first_sent:
            header += join([(Tag.PossDupFlag, "Y"), (Tag.OrigSendingTime, first_sent)])
        return frame(self.version, header + join(fields))

    def _logon_reply(self, logon: Message) -> list[Field]:
        fields: list[Field] = [
            (Tag.EncryptMethod, "0"),
            (Tag.HeartBtInt, logon.get(Tag.HeartBtInt)),
            (Tag.ResetSeqNumFlag, "Y" if self._has_announced else logon.get(Tag.ResetSeqNumFlag)),
        ]
        if self.version != fix.FIX_42:
            if logon.get(Tag.NextExpectedMsgSeqNum) and not self._has_announced:
                fields.append((Tag.NextExpectedMsgSeqNum, str(self.next_in)))
            fields.append((Tag.TestMessageIndicator, logon.get(Tag.TestMessageIndicator) and "Y"))
        return fields

    def _expect(self, number: int) -> None:
        self.next_in, self._gap_ends = number, 0
        self._early.clear()

    def _follows_reset(self, message: Message) -> bool:
        """Goes on from wherever the client does. True for a Logon that only confirms the reset."""
        self._has_announced = False
        if _is_reset_logon(message):
            self._expect(2)
            return True
        if message.get(Tag.PossDupFlag) != "Y":
            self.next_in = min(self.next_in, message.number(Tag.MsgSeqNum) or self.next_in)
        return False

    def _is_ours(self, message: Message, now_ns: int) -> bool:
        """Logs out if a message cannot belong to this session."""
        number = message.number(Tag.MsgSeqNum)
        sender, target = message.get(Tag.SenderCompID), message.get(Tag.TargetCompID)
        flaw = None
        if message.version != self.version:
            text = f"this session speaks {self.version}"
        elif number is None:
            text = "a message has no MsgSeqNum"
        elif sender not in (self._theirs, "") or target not in (self._ours, ""):
            text = str(flaw := Flaw(Why.COMP_ID_PROBLEM))
        elif not is_timely(message, now_ns):
            text = str(flaw := Flaw(Why.SENDING_TIME_ACCURACY_PROBLEM, detail="send the real time"))
        else:
            return True
        if flaw:
            self._reject(message, flaw, now_ns)
        self.next_in += number == self.next_in
        self.log_out(text, now_ns)
        return False

    def _take(self, message: Message, now_ns: int) -> Iterator[Message]:
        number = message.number(Tag.MsgSeqNum) or 0
        msg_type = message.type
        is_reset = (msg_type == fix.SEQUENCE_RESET and message.get(Tag.GapFillFlag) != "Y") or (
            msg_type == fix.LOGON and _is_reset_logon(message)
        )
        if msg_type == fix.LOGOUT:
            self.next_in += number == self.next_in
            self.log_out("", now_ns)
            self.is_over = True
            return
        if not self.is_open:
            return
        # A resend request is served out of turn, or two sides with gaps would wait for each other.
        if not is_reset and msg_type != fix.RESEND_REQUEST and number != self.next_in:
            self._take_out_of_turn(message, number, now_ns)
            return
        if not is_reset:
            self._count(number, now_ns)
        try:
            check(message)
            is_served = msg_type not in fix.ADMINISTRATIVE or self._act_on(message, now_ns)
        except Flaw as flaw:
            self._reject(message, flaw, now_ns)
        else:
            if is_served:
                yield message

    def _act_on(self, message: Message, now_ns: int) -> bool:
        """True if the connection has to serve this administrative message."""
        if message.type == fix.TEST_REQUEST:
            self.send(fix.HEARTBEAT, [(Tag.TestReqID, message.get(Tag.TestReqID))], now_ns)
        elif message.type == fix.SEQUENCE_RESET:
            if (number := message.number(Tag.NewSeqNo) or 0) < self.next_in:
                raise Flaw(Why.VALUE_OUT_OF_RANGE, detail=f"NewSeqNo is below {self.next_in}")
            self.next_in = number
        elif message.type == fix.LOGON:
            if not _is_reset_logon(message):
                text = "this session is already logged on; a reset has 141=Y and MsgSeqNum 1"
                self.log_out(text, now_ns)
            for tag in _LASTING_TERMS:
                if message.get(tag) not in ("", self._logon.get(tag)):
                    self.log_out(f"{tag.name} ({int(tag)}) cannot change while logged on", now_ns)
            return self.is_open
        return message.type == fix.RESEND_REQUEST

    def _take_out_of_turn(self, message: Message, number: int, now_ns: int) -> None:
        if number > self.next_in:
            self._hold(number, message, now_ns)
        elif message.get(Tag.PossDupFlag) != "Y":
            self._end_too_low(number, now_ns)
        elif message.type == fix.SEQUENCE_RESET:
            return
        elif (first_ns := parse_timestamp(message.get(Tag.OrigSendingTime))) is None:
            self._reject(message, Flaw(Why.REQUIRED_TAG_MISSING, Tag.OrigSendingTime), now_ns)
        elif first_ns > (parse_timestamp(message.get(Tag.SendingTime)) or 0):
            self._reject(message, Flaw(Why.SENDING_TIME_ACCURACY_PROBLEM), now_ns)
            self.log_out("OrigSendingTime is after SendingTime", now_ns)

    def _count(self, number: int, now_ns: int) -> None:
        if number == self.next_in:
            self.next_in += 1
        elif number > self.next_in:
            self._hold(number, None, now_ns)

    def _hold(self, number: int, message: Message | None, now_ns: int) -> None:
        if len(self._early) < _MAX_EARLY:
            self._early[number] = message
        if self.next_in > self._gap_ends:
            self._gap_ends = number - 1
            wanted = [(Tag.BeginSeqNo, str(self.next_in)), (Tag.EndSeqNo, "0")]
            self.send(fix.RESEND_REQUEST, wanted, now_ns)

    def _end_too_low(self, number: int, now_ns: int) -> None:
        self._end(f"MsgSeqNum too low, expecting {self.next_in} but received {number}", now_ns)

    def _end(self, text: str, now_ns: int) -> None:
        self.log_out(text, now_ns)
        self.is_over = True

    def _reject(self, message: Message, flaw: Flaw, now_ns: int) -> None:
        has_number = self.version != fix.FIX_42 or flaw.why <= Why.INVALID_MESSAGE_TYPE
        fields = [
            *((back, message.get(forth)) for forth, back in _REVERSED.items()),
            (Tag.RefSeqNum, message.get(Tag.MsgSeqNum)),
            (Tag.RefTagID, "" if flaw.tag is None else str(int(flaw.tag))),
            (Tag.RefMsgType, message.type),
            (Tag.SessionRejectReason, str(int(flaw.why)) if has_number else ""),
            (Tag.Text, str(flaw)),
        ]
        self.send(fix.REJECT, fields, now_ns)
