"""English words that say nothing of a query's subject. They are indexed all the same."""

# Not "may", "will" or "don", which are also names. Single letters are the ends of contractions.
_WORDS = """
a about after again all also am an and any are aren as at be because been before being between both
but by can could couldn d did didn do does doesn doing during each for from had hadn has hasn have
having he her here hers herself him himself his how i if in into is isn it its itself just ll m me
kind kinds many much sort
more most my myself no nor not of on once only or other our ours ourselves re s she should shouldn
so some such t than that the their theirs them themselves then there these they this those through
to too until ve very was wasn we were weren what when where which while who whom whose why with
would wouldn you your yours yourself
"""
STOP_WORDS = frozenset(_WORDS.split())
