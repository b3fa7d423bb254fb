"""A known waveform in the air: finding it, following it, and the response that it shows."""
