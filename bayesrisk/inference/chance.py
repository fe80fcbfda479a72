"""Whether a fit does about as well as chance. That usually means that the data was misread."""

from scipy.special import chdtrc

_LEVEL = 0.001
_LITTLE = 0.05  # of McFadden's adjusted R-squared


def is_chance(log_likelihood: float, of_guessing: float, parameters: int) -> bool:
    """The gain over guessing is both small, and within what so many more parameters could find in noise."""
    gain = max(log_likelihood - of_guessing, 0.0)
    return bool(gain - parameters < -_LITTLE * of_guessing and chdtrc(max(parameters, 1), 2 * gain) > _LEVEL)
