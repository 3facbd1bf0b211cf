"""The shared store: Redis or Valkey, one server or a Cluster."""
