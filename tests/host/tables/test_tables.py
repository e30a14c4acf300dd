from phonobeat import tables


def test_committed_tables_are_what_their_generators_write():
    rendered = dict(tables.rendered())
    assert rendered
    assert [path.name for path, text in rendered.items() if path.read_text() != text] == []
