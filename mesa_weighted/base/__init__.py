"""What every layer needs: errors, seeds, compilation and Ctrl-C handling."""
