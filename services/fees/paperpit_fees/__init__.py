"""The fee service: schedules, charges and invoices."""
