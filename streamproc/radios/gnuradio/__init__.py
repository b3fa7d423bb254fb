"""The stream of GNU Radio's ZeroMQ sinks."""
