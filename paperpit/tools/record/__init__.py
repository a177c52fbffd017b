"""What has happened since the reset, as a scenario that gives the same fills."""
