"""Long work in slices, and what is set aside after a bug, around a toy core in memory."""

from typing import ClassVar

import pytest

from paperpit.market.times import parse_moment
from paperpit.runtime.kernel.clock import ClockState
from paperpit.runtime.kernel.core import Core
from paperpit.runtime.kernel.memory import Memory
from paperpit.runtime.kernel.steps import SET_ASIDE_KEPT
from paperpit.runtime.kernel.topology import COMMANDS, MATCHING, Topology
from paperpit.v1 import operator_pb2 as pb
from tests.support.node import Node

START_NS = parse_moment("2012-11-20 10:00:00")


class Toy(Core):
    """Does "say WORD" at once, "spell WORD" a letter to a slice, and "set KIND NS" by a timer."""

    bugs: ClassVar[set[str]] = set()

    def __init__(self, rules, now_ns):
        super().__init__(rules, now_ns)
        self.said, self.to_spell = [], []
        self.context.before_commit.append(self._save)

    def restore(self, tables):
        self.said = tables["toy"]["said"].decode().split()
        self.to_spell = tables["toy"]["to_spell"].decode().split()

    def _save(self):
        assert "unsavable" not in self.said
        self.context.record("toy", "said", " ".join(self.said).encode())
        self.context.record("toy", "to_spell", " ".join(self.to_spell).encode())

    def say(self, word):
        self.said.append(word)
        if word in self.bugs:
            raise ZeroDivisionError

    def on_message(self, stream, body):
        match body.decode().split():
            case "say", word:
                self.say(word)
            case "spell", word:
                self.to_spell.append(word)
            case "set", kind, after_ns:
                self.context.timers.set(kind, "", self.context.now_ns + int(after_ns))

    def on_poison(self, stream, body):
        self.say("sorry")

    def on_timer(self, kind, key):
        if kind == "parts":
            for part in ("one", "two", "three"):
                self.context.attempt(
                    part, lambda p=part: self.say(p), lambda p=part: self.say(p.upper())
                )
        else:
            self.say(kind)
        if kind == "tick":
            self._set_tick()

    def _set_tick(self, _=""):
        self.context.timers.set("tick", "", self.context.now_ns + 10)

    def timer_stand_ins(self, kind):
        return (lambda _: (self.say("tock"), self._set_tick()), self._set_tick) * (kind == "tick")

    def has_work(self):
        return bool(self.to_spell)

    def work_in_hand(self):
        return "spelling", self.to_spell[0][-1]

    def work(self):
        word = self.to_spell.pop(0)
        self.to_spell[:0] = word[1:].split()
        self.say(word[0])

    def set_work_aside(self):
        self.say("skipped")
        self.to_spell.pop(0)

    def waits_for_work(self, timer):
        return timer.kind == "patient"

    def is_full(self):
        return len(self.to_spell) >= 3


class Exchange:
    def __init__(self):
        self.wall_ns = 1
        self.node = Node(Memory(Topology()), MATCHING, self._read_wall, Toy)
        self.node.survives_bugs = True
        self.set_clock()

    def _read_wall(self):
        self.wall_ns += 1
        return self.wall_ns

    def set_clock(self, after_ns=0, generation=1, **more):
        time_ns = START_NS + after_ns
        clock = ClockState(generation=generation, start_ns=START_NS, time_ns=time_ns, **more)
        self.node.change(lambda core: None, clock)

    def post(self, *commands):
        self.node.memory.post(COMMANDS, [command.encode() for command in commands])

    def settle(self, *commands, crash=False):
        if commands:
            self.post(*commands)
        for _ in range(100):
            if not self.node.has_work():
                return self.said
            self.node.step()
            if crash:
                self.node.recover()
        pytest.fail("it does not settle")

    @property
    def said(self):
        return self.node.tables["toy"]["said"].decode()

    def set_aside(self):
        return [f"{one.name} {one.part}".strip() for one in self.node.set_aside()]


@pytest.fixture
def toy():
    Toy.bugs.clear()
    return Exchange()


def test_each_slice_is_committed_and_messages_are_served_between_them(toy):
    toy.post("spell abc")
    toy.node.step()
    assert (toy.said, toy.node.progress.is_working) == ("a", True)
    assert toy.settle("say hello") == "a hello b c"
    assert not toy.node.progress.is_working


def test_work_goes_on_after_a_crash_between_every_two_slices(toy):
    assert toy.settle("spell abc", "spell de", crash=True) == "a b c d e"


def test_a_timer_that_waits_for_work_holds_up_all_that_comes_after_it(toy):
    toy.settle("set eager 1", "set patient 2", "set later 3")
    toy.post("spell abc")
    toy.node.step()
    toy.set_clock(3)
    assert toy.node.core.context.now_ns == START_NS + 1
    assert toy.settle("say hello") == "a eager b c patient later hello"


def test_a_timer_that_comes_due_inside_an_entry_has_the_work_done_first(toy):
    assert toy.settle("spell ab", "set patient 0", "say hello") == "a b patient hello"


def test_a_full_core_takes_no_message(toy):
    toy.post("spell ab", "spell c", "spell d")
    assert toy.settle("say hello") == "a b hello c d"


@pytest.mark.parametrize(("bug", "said"), [("a", "skipped d e"), ("b", "a skipped d e")])
def test_failed_work_is_set_aside_even_in_the_commit_that_began_it(toy, bug, said):
    Toy.bugs.add(bug)
    assert toy.settle("spell abc", "spell de") == said
    [record] = toy.node.set_aside()
    assert (record.kind, record.name) == (pb.SET_ASIDE_KIND_WORK, "spelling")


def test_work_that_cannot_even_be_set_aside_holds_nothing_up(toy):
    Toy.bugs.update(("a", "skipped"))
    toy.settle("spell a", "spell b", "spell c", "set patient 1")
    toy.set_clock(1)
    assert toy.settle("say hello") == "patient hello"
    assert toy.set_aside() == ["spelling"]


@pytest.mark.parametrize(
    ("bugs", "said"), [(["bad"], "first sorry last"), (["bad", "sorry"], "first last")]
)
def test_a_failed_message_has_a_stand_in_and_is_recorded_once(toy, bugs, said):
    Toy.bugs.update(bugs)
    assert toy.settle("say first", "say bad", "say last") == said
    assert toy.node.set_aside() == [
        pb.SetAside(
            number=1,
            time_ns=START_NS,
            kind=pb.SET_ASIDE_KIND_MESSAGE,
            name="item 1 of entry 0-1 of matching.0/commands",
            cause="ZeroDivisionError",
        )
    ]


def test_a_failure_to_save_is_traced_to_its_message(toy):
    assert toy.settle("say first", "say unsavable", "say last") == "first sorry last"


@pytest.mark.parametrize(
    ("bugs", "said"), [(["tick"], "tock tock tock tick"), (["tick", "tock"], "tick")]
)
def test_a_recurring_timer_goes_on_through_its_bugs(toy, bugs, said):
    Toy.bugs.update(bugs)
    toy.settle("set tick 10")
    toy.set_clock(30)
    Toy.bugs.clear()
    toy.set_clock(40)
    assert toy.settle() == said
    assert [one.time_ns - START_NS for one in toy.node.set_aside()] == [10, 20, 30]


def test_a_timer_that_fails_in_the_commit_that_set_it_ends_on_a_running_clock(toy):
    Toy.bugs.add("once")
    toy.set_clock(wall_ns=1)
    assert toy.settle("set once 0", "say hello") == "hello"
    assert toy.set_aside() == ["once"]


def test_a_bug_in_a_part_costs_only_that_part(toy):
    Toy.bugs.update(("one", "two", "TWO"))
    assert toy.settle("set parts 0") == "ONE three"
    assert toy.set_aside() == ["parts one", "parts two"]
    Toy.bugs.clear()
    assert toy.settle("set parts 0") == "ONE three one two three"


def test_an_undecodable_entry_is_recorded_once_however_often_it_is_read(toy):
    toy.post("spell ab", "spell c", "spell d")
    toy.post("say lost")
    entries = toy.node.memory.streams[COMMANDS]
    entries[-1] = entries[-1]._replace(encoded=b"\xff")
    assert "hello" in toy.settle("say hello")
    assert toy.set_aside() == ["entry 0-2 of matching.0/commands"]


def test_the_records_are_bounded_and_last_until_a_reset(toy):
    Toy.bugs.add("bad")
    for _ in range(SET_ASIDE_KEPT + 5):
        toy.settle("say bad", crash=True)
    assert [one.number for one in toy.node.set_aside()] == list(range(6, SET_ASIDE_KEPT + 6))
    toy.set_clock(generation=2)
    assert not toy.set_aside()
    toy.settle("say bad")
    assert [one.number for one in toy.node.set_aside()] == [1]
