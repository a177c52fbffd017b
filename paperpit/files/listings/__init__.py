"""Reading listings from the files that exchanges publish, and from a CSV of our own."""
