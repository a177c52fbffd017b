"""The facts that outlast a step, and their records. Each has one owner."""
