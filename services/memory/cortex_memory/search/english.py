"""What search knows of English."""

# Words that say nothing of a query's subject. They are indexed all the same.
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

# Forms that no stemmer brings together: one asks "buy" of a text with "bought".
_GROUPS = """
become/became begin/began/begun break/broke/broken bring/brought build/built buy/bought
catch/caught child/children choose/chose/chosen come/came draw/drew/drawn drink/drank/drunk
drive/drove/driven eat/ate/eaten fall/fell/fallen feel/felt fight/fought find/found
fly/flew/flown forget/forgot/forgotten get/got/gotten give/gave/given go/went/gone/goes
grow/grew/grown hear/heard hold/held keep/kept know/knew/known lead/led leave/left lend/lent
lose/lost make/made meet/met pay/paid person/people ride/rode/ridden run/ran say/said
see/saw/seen sell/sold send/sent sing/sang/sung sleep/slept speak/spoke/spoken spend/spent
steal/stole/stolen swim/swam/swum take/took/taken teach/taught tell/told think/thought
throw/threw/thrown wear/wore/worn win/won write/wrote/written
"""
_FORMS = {word: group.split("/") for group in _GROUPS.split() for word in group.split("/")}


def forms_of(term: str) -> tuple[str, ...]:
    return tuple(_FORMS.get(term, [term]))
