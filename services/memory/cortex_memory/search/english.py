"""English words whose forms no stemmer brings together: one asks "buy" of a text with "bought"."""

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
