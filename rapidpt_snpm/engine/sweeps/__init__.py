"""How a part's statistics are obtained."""
