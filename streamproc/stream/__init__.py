"""The ZeroMQ side: wire format, the daemon, and a client for the bundled tools."""
