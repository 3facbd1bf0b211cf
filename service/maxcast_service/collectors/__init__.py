"""What Prometheus and Telegraf send. One unusable sample does not cost the rest of its batch."""
