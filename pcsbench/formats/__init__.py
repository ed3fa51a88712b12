"""Schedule files and spectrometer data."""
