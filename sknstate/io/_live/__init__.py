"""Live streams: a device delivers chunks, the acquisition keeps them, and the stream hands out rows."""
