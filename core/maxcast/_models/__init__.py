"""Steps to distributions. `base` declares what a model is, and `model_set` holds those of one series."""
