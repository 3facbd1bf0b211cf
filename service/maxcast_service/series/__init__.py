"""Series in memory: each follows its log, and answers for it."""
