"""What the outside is told: execution reports and market data."""
