"""What every layer of the service uses: limits, errors, metrics, and running work by its cost."""
