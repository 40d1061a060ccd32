"""Cheap receivers, through SoapySDR."""
