"""Makes a seed's runs. Episodes are dealt from a shuffled deck, so a drill soon has them all."""

import random
from collections.abc import Collection
from itertools import count
from typing import NamedTuple

from paperpit.tools.drill.episodes import EPISODES, Episode
from paperpit.tools.drill.story import Step, Story, session_fault

# A default drill has this many runs, which go through the deck once.
DEFAULT_RUNS = 10

_CLEAR: Step = {"clear_faults": {}}
_SIDES = ("buy", "sell")
_COMMANDS = ("broker_order", "broker_cancel", "broker_replace")
# These hold reports back until they are cleared.
_LASTING = ("hold_reports", "mute")
_LEAVING_A_GAP = ("lose_report", "garble", "swap_reports")
_AT_A_COMMAND = (
    "cut_before_order",
    "cut_before_ack",
    "slow_order",
    "reject_order",
    "reject_cancel",
)
_MIXED_IN = (*_LASTING, *_LEAVING_A_GAP, *_AT_A_COMMAND, "stale_market_data")


class Card(NamedTuple):
    episode: Episode
    side: str
    # `plain`, `repeated` for every report twice, or `mixed` for some other session fault.
    treatment: str


def _deck(chance: random.Random) -> list[Card]:
    cards: list[Card] = []
    for episode in EPISODES:
        first, second = chance.sample(_SIDES, 2)
        is_mixed = not (episode.faults or episode.has_twins)
        cards.append(Card(episode, first, "plain" if episode.faults else "repeated"))
        cards.append(Card(episode, second, "mixed" if is_mixed else "plain"))
    chance.shuffle(cards)
    return cards


def _hand(seed: int, number: int) -> list[Card]:
    """A run's share of its deck. At most one of its cards ends the day, and that comes last."""
    deck, index = divmod(number, DEFAULT_RUNS)
    cards = _deck(random.Random(f"{seed}/deck/{deck}"))
    days = [card for card in cards if not card.episode.ends_the_day]
    closes = [card for card in cards if card.episode.ends_the_day]
    return days[index::DEFAULT_RUNS] + closes[index : index + 1]


def generate(
    seed: int, number: int, faults: Collection[str], supports: Collection[str]
) -> list[list[Step]]:
    """The steps of each episode in one run, with only these session faults."""
    chance, hand = random.Random(f"{seed}/run/{number}"), _hand(seed, number)
    numbers, episodes = count(1), []
    for index, (episode, side, treatment) in enumerate(hand):
        if not set(episode.faults) <= set(faults) or episode.needs not in ("", *supports):
            continue
        story = Story(chance, _symbol(index, episode), side, numbers)
        episode.tell(story)
        if treatment == "repeated" and "repeat_report" in faults:
            story.steps.insert(0, session_fault("repeat_report"))
        elif treatment == "mixed" and (kinds := [kind for kind in _MIXED_IN if kind in faults]):
            _mix_in(story, chance.choice(kinds))
        if any("fault" in step for step in story.steps) and story.steps[-1] != _CLEAR:
            story.steps.append(_CLEAR)
        episodes.append(story.steps)
    return episodes


def _symbol(index: int, episode: Episode) -> str:
    root = f"XY{chr(ord('A') + index)}"
    return f"{root}121222C00050000" if episode.needs == "options" else root


def _mix_in(story: Story, kind: str) -> None:
    chance, steps = story.chance, story.steps
    commands = [index for index, step in enumerate(steps) if not step.keys().isdisjoint(_COMMANDS)]
    if kind in _AT_A_COMMAND:
        at, late = chance.choice(commands), {"after": "1s"} if kind == "slow_order" else {}
        if late:
            steps.insert(at + chance.randint(1, 2), {"wait": "1s"})
        steps.insert(at, session_fault(kind, times=1, **late))
    elif kind in _LASTING:
        at = chance.randrange(commands[0], len(steps))
        steps.insert(at + chance.randint(1, 4), _CLEAR)
        steps.insert(at, session_fault(kind))
    elif kind in _LEAVING_A_GAP:
        steps.insert(chance.randrange(commands[0], len(steps)), session_fault(kind, times=1))
        # Only a later report shows the gap.
        steps.append(_CLEAR)
        story.order(17, -30)
    else:
        steps.insert(0, session_fault(kind, after="1s"))
