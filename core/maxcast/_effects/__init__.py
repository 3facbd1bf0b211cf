"""What is known ahead of a step, and what it does to the value: inputs, holidays and the calendar."""


def warm_up() -> None:
    """Compile every kernel, or load it from the cache."""
    from maxcast._effects.dates import calendar
    from maxcast._effects.fitting import algebra, filters

    calendar.warm_up()
    algebra.warm_up()
    filters.warm_up()
