"""Order types and auctions with rules of their own. They hear events, and never each other."""
