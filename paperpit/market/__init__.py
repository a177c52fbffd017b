"""What every service agrees on: money, symbols, hours and the rule settings. No I/O."""
