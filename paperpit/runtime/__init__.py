"""The one runtime around every stateful service. See docs/architecture.md.

    kernel    pure: a `Core` holds the rules, a `Machine` feeds it, and a `Store` keeps its state
    redis     the store in Redis, the streams, and the lease that fences a commit
    runner    reads a batch, applies it, and commits the outputs, records and positions together
    grpc      a service's server

The other modules serve any process: logs, metrics, tasks and the garbage collector.
"""
