# Every service reads this; docs/running.md lists the keys.

# Below the default, so that the streams fit in Redis's maxmemory beside the state.
retention_mb: 64
