import pytest

from phonobeat.errors import PhonobeatError
from phonobeat.profiling import page


def test_a_page_without_its_marks_is_left_alone(tmp_path):
    path = tmp_path / "notes.md"
    text = "<!-- budgets: begin -->\nmine\n<!-- budgets: end -->\n"
    path.write_text(text)
    with pytest.raises(PhonobeatError, match="no place marked for the stages table"):
        page.refresh(path)
    assert path.read_text() == text
