"""The two ways in which the mixed model declines to give a number. Their messages hold no values of the data."""


class NotConverged(ArithmeticError):  # noqa: N818
    """The fit has no maximum that can be trusted."""


class NotEstimable(ArithmeticError):  # noqa: N818
    """The data do not determine a combination of coefficients, or its variance."""
