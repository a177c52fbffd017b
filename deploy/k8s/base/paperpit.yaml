# Every service reads this; docs/running.md lists the keys.

# Below the default, so that the streams fit in Redis's maxmemory beside the state.
retention_mb: 64

# What fits in a matching pod's memory limit; docs/deploying.md has the figures.
max_total_open_orders: 1000000

# With every sandbox full, these fit in the same pod, and take a quarter of Redis's maxmemory.
max_sandboxes: 32
max_sandbox_orders: 10000
max_sandbox_mb: 16
