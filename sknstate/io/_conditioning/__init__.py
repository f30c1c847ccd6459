"""From a source's samples to the signal that the reader cuts: channels, filters, scale, and their cache."""
