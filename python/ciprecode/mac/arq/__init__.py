"""Automatic repeat request (ARQ): fragments, acknowledgements, retries and reassembly."""
