"""Series in memory, each kept up to date with its log, and the background work on them."""
