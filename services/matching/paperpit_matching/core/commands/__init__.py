"""What firms, the operator and the other services ask of matching."""
