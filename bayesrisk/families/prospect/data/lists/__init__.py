"""Price lists: series of choices that grow more favourable to one side, so that a person switches to it somewhere.

Against a list of sure amounts, the switch gives an interval for a lottery's certainty equivalent. Any other list, such
as Holt and Laury's, is a set of choices, which share one error unless many people switch back and forth.
"""
