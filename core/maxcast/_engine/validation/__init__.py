"""Cross-validation: what would have been forecast at past cutoffs, and how well that turned out."""
