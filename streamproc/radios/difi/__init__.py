"""DIFI, the profile of VITA 49.2: one stream of packets for each channel."""
