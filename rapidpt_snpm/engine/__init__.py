"""Arrays in, arrays out. Opens no file, prints nothing and knows nothing of SnPM."""
