"""The matching service: books, order state, execution reports and the clock."""
