"""The operator's note, which the firms read in their reports."""

from paperpit.market.refusals import Invalid

MAX_NOTE_LENGTH = 200


def with_note(text: str, note: str) -> str:
    if len(note) > MAX_NOTE_LENGTH or not note.isprintable():
        raise Invalid(f"a note has at most {MAX_NOTE_LENGTH} characters, all printable")
    return f"{text} ({note})" if note else text
