"""Messages between the services, and their stored records."""
