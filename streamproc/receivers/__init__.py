"""The receivers between the elements and the samples: wiring, calibration and health."""
