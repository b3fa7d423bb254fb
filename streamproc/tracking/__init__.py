"""What the processor remembers between blocks. No sockets, files or clocks."""
