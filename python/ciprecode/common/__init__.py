"""What every layer uses: checks, records, seeds, safe files, signals and workers."""
