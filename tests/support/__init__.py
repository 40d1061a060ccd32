"""Test equipment: independent references, signal makers, and a virtual radio."""
