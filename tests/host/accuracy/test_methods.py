import pytest

from phonobeat.accuracy import measures, methods, scoring
from phonobeat.accuracy.datasets import Labelled
from phonobeat.engines.job import Job
from phonobeat.synthesis import heart as synthesis


def test_the_other_tools_are_called_so_that_they_work():
    heart = synthesis.synthesize(20, 70, ecg=True)
    recording = heart.recording()
    labels = Labelled(recording.path, spans=((0, 19),), s1=tuple(heart.s1_s), r_peaks=tuple(heart.r_s))
    installed, missing = methods.others()
    assert len(installed) + len(missing) == 3
    assert "wfdb" not in missing
    for method in installed:
        found = measures.figures([(labels, method.analyze(recording, Job()))])
        assert max(found["s1_f1"], found["qrs_f1"]) > 95, method.name


@pytest.mark.parametrize("dataset", ["circor", "cinc"])
def test_the_held_out_list_is_the_test_folders_and_none_of_training(corpus, dataset):
    tested, trained = (
        {path.stem for path in (corpus / f"{dataset}-{part}").glob("*.wav")} for part in ("test", "train")
    )
    assert tested <= scoring.held_out_names()
    assert not {name.split("_")[0] for name in trained} & {name.split("_")[0] for name in scoring.held_out_names()}
