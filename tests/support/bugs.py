"""Puts bugs into the cores of a Pit."""


def bug(*_):
    raise ZeroDivisionError


def forgiving(pit):
    """From now on its services recover from a bug, as real ones do."""
    for node in pit.nodes.values():
        node.survives_bugs = True
    return pit


def bug_in_timer(monkeypatch, core_type, broken_kind):
    """The timer does all its work and then raises, so none of that work may be left."""
    real = core_type.on_timer

    def on_timer(core, kind, key):
        real(core, kind, key)
        if kind == broken_kind:
            bug()

    monkeypatch.setattr(core_type, "on_timer", on_timer)
