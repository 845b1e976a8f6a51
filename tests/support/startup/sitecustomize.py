"""Spares every Python process of the tests most of its garbage collection, at start and at exit above all."""

import atexit
import gc

gc.set_threshold(50_000, 20, 100)
atexit.register(gc.freeze)
