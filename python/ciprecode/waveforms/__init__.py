"""From symbols to samples and back. `interface.py` says what each waveform provides."""
