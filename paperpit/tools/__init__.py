"""What drives or checks an exchange from outside: scenarios, replay, audit, chaos and more."""
