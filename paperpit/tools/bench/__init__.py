"""`paperpit bench`. docs/performance.md says what each figure holds and leaves out."""
