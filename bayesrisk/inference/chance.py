"""Whether a fit does about as well as chance. That usually means that the data was misread."""

from scipy.special import chdtrc

_LEVEL = 0.001
_LITTLE = 0.05  # of McFadden's adjusted R-squared


def is_chance(log_likelihood: float, of_guessing: float, parameters: int) -> bool:
    """Whether a fit is no better than guessing: its gain is small, and insignificant in a likelihood-ratio test."""
    gain = max(log_likelihood - of_guessing, 0.0)
    return bool(gain - parameters < -_LITTLE * of_guessing and chdtrc(max(parameters, 1), 2 * gain) > _LEVEL)
