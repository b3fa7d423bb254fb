"""Messages over ZeroMQ: encoding, sockets, keys and the client."""
