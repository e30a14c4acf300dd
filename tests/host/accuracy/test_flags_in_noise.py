"""Real noise must raise neither flag."""

import pytest

from phonobeat import analyze
from phonobeat.accuracy import datasets
from phonobeat.engines import numba

ENGINE = "numba" if numba.is_installed() else None


@pytest.mark.figure
@pytest.mark.parametrize("folder", ["everyday", "no-heart", "ecg-no-heart"])
def test_with_no_heart_neither_flag_is_raised_at_any_time(corpus, folder):
    paths = sorted({labelled.path for labelled in datasets.load(corpus / folder)})
    documents = [analyze(path, engine=ENGINE) for path in paths]
    assert documents and all(document["rhythm"] for document in documents)
    raised = [
        (document["file"], row)
        for document in documents
        for row in document["rhythm"] + document["murmur"]
        if row["state"] in ("irregular", "present")
    ]
    assert not raised


@pytest.mark.figure
def test_noise_gives_no_murmur_that_the_same_heart_lacks(corpus):
    def has_murmur(path):
        return analyze(path, ecg=False, engine=ENGINE)["summary"]["murmur"] == "present"

    hearts = [path.stem.partition("_")[0] for path in sorted(corpus.glob("in-noise/*.flac")) if has_murmur(path)]
    assert hearts, "some of these hearts have a loud murmur"
    assert [name for name in hearts if not has_murmur(corpus / "cinc-test" / f"{name}.wav")] == []
