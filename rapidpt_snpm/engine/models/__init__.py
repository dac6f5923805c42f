"""How a relabelling and the data make a statistic."""
