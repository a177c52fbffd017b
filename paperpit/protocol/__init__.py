"""What both ends of a connection agree on: the services' names, limits and encoding."""
