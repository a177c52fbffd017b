"""The runtime's pure part: a core, the machine that feeds it, and its store. No I/O."""
