import pytest

from phonobeat import crosscompile
from phonobeat.crosscompile import cache


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.setenv("PHONOBEAT_CACHE", str(tmp_path / "cache"))
    (tmp_path / "demo").mkdir()
    (tmp_path / "demo" / "a.py").write_text("from demo.b import SIZE\nx = SIZE")
    (tmp_path / "demo" / "b.py").write_text("SIZE = 1")
    return tmp_path / "demo"


def test_a_module_is_compiled_again_only_when_it_or_what_it_imports_has_changed(package, monkeypatch):
    first = crosscompile.compile_package("armv6m", package)
    with monkeypatch.context() as patch:
        patch.setattr(crosscompile, "cross_compile", None)
        assert crosscompile.compile_package("armv6m", package) == first
    assert crosscompile.compile_package("armv6m", package, compact=True) != first
    (package / "b.py").write_text("SIZE = 2")
    assert crosscompile.compile_package("armv6m", package)["demo/a.mpy"] != first["demo/a.mpy"]


def test_a_damaged_entry_or_a_folder_that_cannot_be_written_changes_nothing(package, monkeypatch):
    first = crosscompile.compile_package("armv6m", package)
    for entry in package.parent.glob("cache/compiled/*/*"):
        entry.write_bytes(entry.read_bytes()[:-1])
    assert crosscompile.compile_package("armv6m", package) == first
    monkeypatch.setenv("PHONOBEAT_CACHE", str(package / "a.py"))
    assert crosscompile.compile_package("armv6m", package) == first


def test_old_versions_are_dropped(package):
    for size in range(40):
        (package / "b.py").write_text(f"SIZE = {size}")
        assert cache.Cache(package).get("key", lambda size=size: bytes([size])) == bytes([size])
    assert len(list(package.parent.glob("cache/compiled/*"))) == 32
