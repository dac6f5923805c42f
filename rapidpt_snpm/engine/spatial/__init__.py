"""What depends on where the points lie: neighbourhoods, smoothing and clusters."""
