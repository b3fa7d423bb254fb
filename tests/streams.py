"""Simulated streams with a bandwidth, and what a processor says of them."""

import numpy as np

from tests.scenes import make_processor, noise


def filtered(samples, share):
    """The middle `share` of the band at the same power, over a stop band 60 dB down."""
    if share == 1:
        return samples
    gain = np.where(abs(np.fft.fftfreq(len(samples))) < share / 2, share**-0.5, 1e-3)
    return np.fft.ifft(np.fft.fft(samples, axis=0) * gain[:, None], axis=0)


def stream(scene, rng, count, share=1, noise_share=None):
    """The sources fill `share` of the band, and so does the noise unless told otherwise."""
    signals = filtered(noise(rng, count, len(scene.powers)), share) * np.sqrt(scene.powers)
    receivers = noise(rng, count, scene.responses.shape[1])
    return signals @ scene.responses + filtered(receivers, noise_share or share)


def delayed(samples, delays):
    turns = np.outer(np.fft.fftfreq(len(samples)), delays)
    return np.fft.ifft(np.fft.fft(samples, axis=0) * np.exp(-2j * np.pi * turns), axis=0)


def run(array, samples, block=1024, **sections):
    """Each block's weights, with no hints."""
    processor = make_processor(array=array, hints=None, **sections)
    return [processor.process(part) for part in samples.reshape(-1, block, samples.shape[1])]


def said(many):
    return {reason for weights in many for reason in weights.reasons}
