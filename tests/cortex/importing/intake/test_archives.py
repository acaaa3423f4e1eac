"""ZIPs: what is read from them, and which are refused whole."""

import io
import stat
import zipfile

import pytest

from cortex_common.errors import InvalidInput
from cortex_server.importing.intake import archives
from tests.support.importing import Imports, zipped

NOTE = {"2026-03-04.md": "Limed the wall."}


def link_to(target):
    info = zipfile.ZipInfo("notes/link.md")
    info.external_attr = (stat.S_IFLNK | 0o777) << 16
    return {info: target}


def nested(depth):
    return zipped({"inner.zip": nested(depth - 1)} if depth > 1 else NOTE)


def test_zips_are_read_three_deep_and_each_file_is_a_source(tmp_path):
    imports = Imports(tmp_path)
    file = imports.add("all.zip", nested(3))
    assert (file.status, imports.lines()) == ("added", ["20260304 Limed the wall."])
    [source] = imports.sources()
    assert source.source == f"{imports.folder}/all.zip/inner.zip/inner.zip/2026-03-04.md"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (nested(4), "nested more than 3 deep"),
        (zipped({**NOTE, "../out.md": "x"}), "path that leaves it"),
        (zipped({**NOTE, "a\\..\\..\\out.md": "x"}), "path that leaves it"),
        (zipped({**NOTE, "/etc/out.md": "x"}), "path that leaves it"),
        (zipped({**NOTE, "C:\\out.md": "x"}), "path that leaves it"),
        (zipped({**NOTE, **link_to("../../out.md")}), "link that leaves it"),
        (zipped({**NOTE, **link_to("/out.md")}), "link that leaves it"),
        (zipped({**NOTE, "big.txt": "a" * 2**21}), "past the limit of 1 MiB"),
        (zipped(NOTE)[:-30], "damaged or cut short"),
        (zipped(NOTE).replace(b"PK\1\2", b"PK\1\7"), "damaged or cut short"),
        (zipped({}), "empty"),
        (zipped({"hen.jpg": "x"}), "only media"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_zip_that_could_do_harm_or_has_nothing_is_refused_whole(tmp_path, data, cause):
    imports = Imports(tmp_path, max_import_bytes=2**20)
    with pytest.raises(InvalidInput, match=cause):
        imports.put("all.zip", data)
    assert imports.lines() == []


@pytest.mark.parametrize(
    ("limit", "value", "cause"),
    [("MAX_FILES", 2, "over 2 files"), ("_LIST_BYTES", 99, "files"), ("_LARGE_BYTES", 9, "times")],
)
def test_too_many_files_or_too_tight_a_packing_is_refused(
    tmp_path, monkeypatch, limit, value, cause
):
    monkeypatch.setattr(archives, limit, value)
    with pytest.raises(InvalidInput, match=cause):
        Imports(tmp_path).put("all.zip", zipped({f"{n}.txt": "a" * 10**5 for n in range(3)}))


def test_the_limit_counts_what_nested_zips_hold_together(tmp_path):
    inner = zipped({"a.txt": "word " * 120_000})
    imports = Imports(tmp_path, max_import_bytes=2**20)
    files, _ = imports.run(imports.save("all.zip", zipped({"1.zip": inner, "2.zip": inner})))
    assert {name: file.status for name, file in files.items()} == {
        "all.zip/1.zip/a.txt": "added",
        "all.zip/2.zip": "refused",
    }


def test_a_member_that_is_damaged_or_oddly_packed_costs_only_itself(tmp_path):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("2026-03-04.md", "Limed the wall.")
        archive.writestr("rotten.md", "Painted the door.")
        archive.writestr("rare.md", "Oiled the lock.", zipfile.ZIP_BZIP2)
    imports = Imports(tmp_path)
    answer = imports.put("all.zip", packed.getvalue().replace(b"Painted", b"Pointed"))
    assert imports.lines() == ["20260304 Limed the wall."]
    assert [(file.file, file.reason[:18]) for file in answer.refused] == [
        ("all.zip/rare.md", "The ZIP is packed "),
        ("all.zip/rotten.md", "The ZIP is damaged"),
    ]


def test_names_are_read_as_macos_windows_and_dropbox_write_them(tmp_path):
    data = zipped(
        {"/": "", "notes\\Caf__.md": "Open at nine.", "__MACOSX/._a": "x", **link_to("a")}
    )
    imports = Imports(tmp_path)
    imports.put("all.zip", data.replace(b"Caf__", "Café".encode()))
    assert [(s.source, s.title) for s in imports.sources()] == [("all.zip/notes/Café.md", "Café")]


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_two_members_of_one_name_are_both_read(tmp_path):
    packed, imports = io.BytesIO(), Imports(tmp_path)
    with zipfile.ZipFile(packed, "w") as archive:
        for day in ("Monday", "Friday"):
            archive.writestr("Roof.md", f"The roofer comes on {day} at ten.")
    imports.run(imports.save("all.zip", packed.getvalue()))
    assert len(imports.lines()) == 2
