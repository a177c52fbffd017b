"""The one runtime around every stateful service.

A `Core` holds the rules and does no I/O. A `Runner` reads a batch from the core's input streams,
applies it, and commits the outputs, the state changes and the input positions in one atomic
write that a lease fences. See docs/architecture.md.
"""
