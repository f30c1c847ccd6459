"""Text as people and programs write it: encodings, separators, numerals, names and clocks."""
