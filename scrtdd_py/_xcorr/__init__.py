"""Differential times from waveforms: sources, processing and correlation."""
