"""`md-incm`: the multi-domain INCM beamformer of Jia, Chen, Wang and Cheng. See docs/method.md."""
