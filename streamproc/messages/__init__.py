"""What flows: the message types, their limits and their order. No sockets and no encoding."""
