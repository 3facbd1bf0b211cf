class MaxcastError(ValueError):
    """A refusal. The message names the cause and what to change, and nothing has been changed."""
