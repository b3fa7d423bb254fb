"""A recording through the processor and into files, with no daemon."""
