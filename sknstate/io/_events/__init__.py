"""Events: their table, trigger channels and marker columns, and the files beside a recording."""
