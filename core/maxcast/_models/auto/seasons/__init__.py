"""Finding seasons in the kept history, and setting the state up to use them."""
