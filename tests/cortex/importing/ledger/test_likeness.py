"""Which changes to a text are edits."""

# ruff: noqa: E501

import pytest

from cortex_server.importing.ledger.likeness import HIGH, USUAL, likeness

HEADER = "Note taken by my script on the laptop in the small back room\n"
LONG = " ".join(f"Row {number} of the beans was weeded." for number in range(12))


@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [
        ("Dentist 3pm", "Dentist 4pm", "edit"),
        ("Recieved teh parcel", "Received the parcel", "edit"),
        ("The plumber comes on Thursday.", "The plumber comes on Saturday, with a tap.", "edit"),
        ("Fed the hens", "Fed the hens\nThen a long walk by the river with Noor and her dog", "edit"),
        (LONG, "Row 3 of the beans was weeded.", "edit"),
        ("- [ ] eggs\n- [ ] oats\n- [ ] tea", "- [x] tea\n- [x] eggs\n- [ ] oats", "edit"),
        (LONG, LONG[:250] + " The leeks and onions had all bolted in the heat.", "edit"),
        (f"---\nabout: {LONG}\n---\nBudget approved.", f"---\nabout: {LONG}\n---\nNoor resigns.", "never"),
        ("Call Bob Thursday", "Call Bob Friday", "in doubt not"),
        (f"{HEADER}Gran left the ring to Noor.", f"{HEADER}Boiler service is due.", "in doubt not"),
        ("Call the bank, email Anna, book a train", "Call the vet, email Boris, book a train", "in doubt not"),
        ("I need to call the bank", "I need to buy flowers", "never"),
        ("The key is in the car", f"{LONG} The hoe is not in the shed, or a car.", "never"),
        ("!!!", "???", "never"),
    ],
)  # fmt: skip
def test_an_edit_keeps_most_of_the_wording_and_more_of_it_when_in_doubt(old, new, verdict):
    found = [bool(likeness(old, new, bar)) for bar in (USUAL, HIGH)]
    assert found == [verdict != "never", verdict == "edit"]
