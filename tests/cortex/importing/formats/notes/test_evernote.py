"""Evernote's ENEX export."""

import tracemalloc

import pytest

from cortex_common.errors import InvalidInput
from cortex_server.importing.formats.notes import evernote
from tests.support.reading import file_of, read

AT = "2026-03-04 21:30:00"


def note(body, more="", title="Loom"):
    return (
        f"<note><title>{title}</title><content>\n<![CDATA[<?xml version='1.0'?>"
        f"<en-note>{body}</en-note>]]></content>{more}<created>20260305T023000Z</created></note>\n"
    )


def export(*notes, doctype='<!DOCTYPE en-export SYSTEM "export4.dtd">'):
    return f'<?xml version="1.0"?>\n{doctype}\n<en-export version="10">{"".join(notes)}</en-export>'


def test_a_note_gives_its_words_tasks_and_tags():
    task = (
        "<task><title>Buy wool</title><created>20200101T000000Z</created>"
        "<taskStatus>completed</taskStatus></task>"
    )
    body = '<div>Warp &lt; weft</div><div style="--en-task-group:true;">Not supported</div>'
    found = read(export(note(body, f"<tag>craft</tag>{task}", "Loom &amp; yarn")), "a.enex")
    assert found.format == "evernote"
    assert found.said == [(AT, "", "Warp < weft\n- [x] Buy wool\n\nTags: craft")]
    assert found.threads[0].title == "Loom & yarn"


def test_the_faulty_xml_that_evernote_writes_is_read():
    found = read(export(note("a]]<![CDATA[>]]><div>b</div>", title="B&B&nbsp;list"), note("c")))
    assert [said[2] for said in found.said] == ["a\nb", "c"]
    assert found.threads[0].title == "B&B\u00a0list"


def test_declared_entities_are_not_expanded():
    doctype = '<!DOCTYPE en-export [<!ENTITY yarn "wool">]>'
    assert read(export(note("&yarn;"), doctype=doctype)).said == [(AT, "", "&yarn;")]


def test_attachments_are_not_held_in_memory():
    attachment = f"<resource><data>{'QUJD' * 6_000_000}</data></resource>"
    file = file_of(export(note("a", attachment), note("b")))
    tracemalloc.start()
    try:
        texts = [thread.entries[0].text for thread in evernote.FORMAT.read(file)]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert texts == ["a", "b"]
    assert peak < 12_000_000


def test_an_export_that_is_cut_short_gives_its_whole_notes_and_is_refused():
    threads = iter(evernote.FORMAT.read(file_of(export(note("a"), note("b"))[:-40])))
    assert next(threads).entries[0].text == "a"
    with pytest.raises(InvalidInput, match="cut short"):
        next(threads)


def test_what_is_encrypted_is_reported():
    found = read(export(note("Open <en-crypt>c2VjcmV0</en-crypt>")))
    assert (found.said[0][2], "Encrypted" in found.warnings[0]) == ("Open", True)
    with pytest.raises(InvalidInput, match="encrypted"):
        read(export('<note><content encoding="base64:aes">RU5D</content></note>'))
