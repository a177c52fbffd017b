"""The steps of a scenario. Each is a model of its keys, with a `run` method."""
