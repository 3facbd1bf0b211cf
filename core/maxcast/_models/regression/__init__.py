"""The effects of inputs and holidays: a regression, with the rest of `auto` learning its residual."""
