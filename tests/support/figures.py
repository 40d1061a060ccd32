"""Reading a figure back from its SVG."""

import re

import numpy as np


def texts_in(svg):
    """Matplotlib draws each text as paths, behind a comment that holds it."""
    return set(re.findall(r"<!-- (.*?) -->", svg.read_text()))


def markers_in(svg):
    """Returns the (markers, 2) places of each curve inside the axes, with y upwards."""
    curves = re.findall(r"<g clip-path=[^>]*>(.*?)</g>", svg.read_text(), re.S)
    curves = [curve for curve in curves if "fill-opacity: 0.1" not in curve]  # those are bands
    places = (re.findall(r'<use [^>]* x="(\S+)" y="(\S+)"', curve) for curve in curves)
    return [np.array(own, float) * [1, -1] for own in places if own]
