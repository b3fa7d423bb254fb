"""Sources that keep their identity from update to update, and which of them a beam is on."""
