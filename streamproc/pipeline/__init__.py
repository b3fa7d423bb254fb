"""The stages of a block's way, in order, and the public `Processor`."""
