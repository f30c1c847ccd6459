"""Recordings from plain columns and arrays, whichever format held them."""
