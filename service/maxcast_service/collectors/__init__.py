"""The protocols of Prometheus and Influx. An unusable sample is skipped, and the rest of its batch stored."""
