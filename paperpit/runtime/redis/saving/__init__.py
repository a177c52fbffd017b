"""Between an exchange's keys and the parts of a saved file."""
