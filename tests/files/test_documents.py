import os

import pytest

from eisim_env import InputError
from eisim_env.files.atomic import replacing, write_text
from eisim_env.files.cells import safe_cell
from eisim_env.files.documents import read_document, write_document
from eisim_env.files.text import read_text
from eisim_env.files.xml_text import read_xml


@pytest.fixture
def saved(tmp_path):
    def save(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_text_is_the_same_in_every_encoding_and_line_ending(saved, encoding, ending):
    text = "name: Töölö €\nminutes: 2\n"
    assert read_text(saved("a.txt", text.replace("\n", ending).encode(encoding))) == text


def test_a_code_page_is_never_guessed(saved):
    with pytest.raises(InputError, match=r"b\.yaml: is not Unicode text.*save it as UTF-8"):
        read_document(saved("b.yaml", "name: Москва".encode("cp1251")))


def test_xml_follows_its_declared_encoding(saved):
    text = '<?xml version="1.0" encoding="windows-1251"?><a>Москва</a>'
    assert read_xml(saved("a.xml", text.encode("cp1251"))).text == "Москва"
    assert read_xml(saved("b.xml", text.replace("windows-1251", "utf-16").encode("utf-16"))).text == "Москва"


def test_yaml_values_mean_what_they_look_like(saved):
    document = read_document(saved("a.yaml", "[1e-3, 2E2, 1_000, NO, 010, 1:30, 2024-01-31, true, ~]"))
    assert document == [0.001, 200.0, 1000, "NO", "010", "1:30", "2024-01-31", True, None]


def test_yaml_aliases_and_merges_work(saved):
    document = read_document(saved("a.yaml", "a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}"))
    assert document["b"] == {"x": 1, "y": 3}


@pytest.mark.parametrize("suffix", ["yaml", "json", "toml"])
def test_text_that_looks_like_a_value_survives_writing(tmp_path, suffix):
    data = {"texts": ["1e-3", "010", "true", "null", "", "a: b", "Töölö"], "numbers": [1e-7, 1e22, 3, -0.5]}
    write_document(tmp_path / f"a.{suffix}", data)
    assert read_document(tmp_path / f"a.{suffix}") == data


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.yaml", ALIAS_BOMB, "aliases expand"),
        ("a.yaml", "a: &a [*a]", "refers to itself"),
        ("a.yaml", "a: !!python/name:len", "tags"),
        ("a.yaml", "a: 1\nb: 2\na: 3", "line 3: the key 'a' is given twice"),
        ("a.yaml", "a: [1", "line 2: not valid YAML"),
        ("a.yaml", "[" * 100_000, "nest"),
        ("a.yaml", "# nothing", "empty"),
        ("a.json", '{"a": 1, "a": 2}', "given twice"),
        ("a.json", "[" * 100_000, "nested"),
        ("a.json", "[" * 60 + "]" * 60, "nested"),
        ("a.toml", "a = " + "[" * 5000, "nested"),
        ("a.toml", "a = ", "not valid TOML"),
        ("a.ini", "a = 1", "must end in"),
        ("a.json", b"PK\x03\x04\0\0", "not valid JSON"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_document_is_refused_with_its_name_and_cause(saved, name, content, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_document(saved(name, content))


def test_xml_entities_neither_expand_nor_read_files(saved):
    other = saved("other.txt", "private")
    for entity in ('"lol"', f'SYSTEM "{other.as_uri()}"'):
        with pytest.raises(InputError, match="entities are not read"):
            read_xml(saved("a.xml", f"<!DOCTYPE a [<!ENTITY e {entity}>]><a>&e;</a>"))
    with pytest.raises(InputError, match="nested"):
        read_xml(saved("a.xml", "<a>" * 100 + "</a>" * 100))


def test_a_file_past_the_limit_is_refused_unread(saved):
    path = saved("a.yaml", "")
    os.truncate(path, 101_000_000)
    with pytest.raises(InputError, match="more than 100 MB"):
        read_document(path)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(saved, tmp_path):
    path = saved("a.txt", "old")

    def interrupted():
        with replacing(path) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    with pytest.raises(InputError, match="already exists"):
        write_text(path, "new", overwrite=False)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.txt", "old")]


def test_text_in_a_cell_cannot_become_a_formula():
    cells = ["=1+1", " @SUM(A1)", "-x", "plain", -3]
    assert [safe_cell(cell) for cell in cells] == ["'=1+1", "' @SUM(A1)", "'-x", "plain", -3]
