"""The runtime's pure part: a core, and the machine that feeds it its streams. No I/O."""
