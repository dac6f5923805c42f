"""Which relabellings exist, and drawing them."""
