"""Why a request cannot be carried out. A core raises one before it changes anything."""


class Refusal(Exception):
    """The message is a sentence for the user."""


class Invalid(Refusal, ValueError):
    """The request is wrong whatever the state of the exchange."""


class NotFound(Refusal):
    """The request names something that does not exist."""


class NotNow(Refusal):
    """The request does not fit the present state of the exchange."""


class Busy(NotNow):
    """Long work is in the way. The request can be made again once that has ended."""


class Taken(Refusal):
    """The request would make something under a name that is in use."""


class Exhausted(Refusal):
    """The request would go past a limit."""


class CannotStart(Refusal):
    """A process lacks something that it needs, such as its port, Redis or readable data."""


def shown(text: str) -> str:
    """A user's text, quoted and cut short, for use in a sentence."""
    return repr(text if len(text) <= 70 else text[:67] + "...")
