"""What every layer uses: errors, array types, limits, the machine and checks of arguments."""
