"""What benchmarks share: timing the real command, and a released version as a peer."""
