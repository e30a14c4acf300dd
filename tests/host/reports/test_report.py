import base64
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from pypdf import PdfReader

from phonobeat.document import ctg
from phonobeat.document.ctg_file import open_rates
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import Channel, Recording
from phonobeat.reports import content, panels, report, second_sound, sheet, strip, style
from phonobeat.synthesis import heart as synthesis
from support import fetal_traces, true_documents

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
HEART = synthesis.synthesize(10, split_ms=45, ecg=True)


def gathered(heart=HEART, from_s=None, **changes):
    return content.gather(heart.recording(), true_documents.document(heart) | changes, from_s)


def paper(bpm, mother_bpm=None, suspect=slice(0)):
    document = fetal_traces.document(bpm, suspect)
    return strip.Paper(ctg.Trace.from_document(document), mother_bpm, ctg.describe(document))


def traces_cm(figure, colour):
    """Where the longest line of a colour falls on the printed page."""
    lines = [line for axes in figure.axes for line in axes.lines if line.get_color() == colour]
    line = max(lines, key=lambda line: len(line.get_xdata()))
    return line.get_transform().transform(line.get_xydata()) / figure.dpi * 2.54


def test_html_is_self_contained_and_a_files_name_stays_text(tmp_path):
    path = tmp_path / "report.html"
    report.write(path, gathered(file="<img src=x onerror=alert(1)> $\\a$ 心.wav"), 1)
    page = path.read_text("utf-8")
    assert "&lt;img src=x onerror=alert(1)&gt;" in page
    assert not re.search(r"<script|<link|<img src=x|url\(|http", re.sub(r"base64,[^\"]*|http-equiv", "", page))
    pictures = [base64.b64decode(data).decode() for data in re.findall(r'xml;base64,([^"]+)"', page)]
    assert page.count("<audio") == 4 and "media-src data:" in page
    assert pictures[0].count(">S1<") == len(HEART.s1_s)
    assert all(words in pictures[2] for words in (">A2<", ">P2<", ">45 ms<", "Wigner-Ville"))


def test_png_takes_any_name(tmp_path):
    report.write(tmp_path / "report.png", gathered(file="$\\a$ 心" + "long" * 60), 1)
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")


def test_marks_lie_on_the_sounds_of_the_stretch_asked_for():
    heart = synthesis.synthesize(100, ecg=True)
    shown = gathered(heart, from_s=83.5)
    sound_axes, ecg_axes = Figure().subplots(2)
    sheet.draw_signals([sound_axes, ecg_axes], shown, shown.detail_s)
    assert sound_axes.get_xlim() == (83.5, 89.5)
    time_s, sound = sound_axes.lines[0].get_data()
    marks_s = [text.get_position()[0] for text in sound_axes.texts if text.get_text() == "S1"]
    assert len(marks_s) == 7
    assert all(np.abs(sound[np.abs(time_s - mark_s) < 0.02]).max() > 15 for mark_s in marks_s)
    assert ecg_axes.lines[1].get_ydata().min() > 0.7


def test_a_start_past_the_end_is_refused():
    with pytest.raises(PhonobeatError, match="past the end"):
        gathered(from_s=10)


def test_only_the_excerpt_of_a_long_recording_is_read_and_it_is_the_clearest():
    read = []

    def chunks():
        for index in range(24 * 360):
            read.append(index)
            yield np.zeros(20_000)

    recording = replace(HEART.recording(), sound=Channel("long", 2000, 2000 * 86400, chunks), ecg=None)
    document = true_documents.document(HEART) | {"duration_s": 86400}
    document["rate"] = [document["rate"][5] | {"t": t, "quality": 0.9 if t > 600 else 0.5} for t in range(1, 86401)]
    shown = content.gather(recording, document)
    assert shown.excerpt_s == pytest.approx((600, 660), abs=2)
    assert len(read) < 70
    rate_axes, quality_axes = Figure().subplots(2)
    panels.draw_rate(rate_axes, quality_axes, shown)
    assert max(len(line.get_xdata()) for line in rate_axes.lines) <= 1200


@pytest.mark.parametrize("split_ms", [35, 60])
def test_a2_and_p2_are_marked_on_the_two_components(split_ms):
    wave_axes, energy_axes = Figure().subplots(2)
    second_sound.draw(wave_axes, energy_axes, gathered(synthesis.synthesize(10, split_ms=split_ms)))
    assert [(text.get_text(), text.get_position()[0]) for text in wave_axes.texts[1:]] == [("A2", 0), ("P2", split_ms)]
    image = energy_axes.images[0]
    power = image.get_array().sum(axis=0)
    time_ms = np.linspace(*image.get_extent()[:2], len(power))
    assert time_ms[power.argmax()] == pytest.approx(0, abs=4)
    late = time_ms > split_ms - 7
    assert time_ms[late][power[late].argmax()] == pytest.approx(split_ms, abs=4)


def test_a_single_s2_is_given_no_p2():
    wave_axes, energy_axes = Figure().subplots(2)
    second_sound.draw(wave_axes, energy_axes, gathered(synthesis.synthesize(10)))
    assert [text.get_text() for text in wave_axes.texts[1:]] == ["single"]


@pytest.mark.parametrize("mode", ["adult", "fetal"])
@pytest.mark.parametrize("level", [0.0, np.nan])
def test_a_second_of_nothing_still_makes_a_report(tmp_path, mode, level):
    none = np.empty(0)
    heart = synthesis.Heart(mode, np.full(synthesis.SOUND_RATE_HZ, level), None, none, none, none, 0)
    report.write(tmp_path / "report.pdf", gathered(heart), 1)
    assert "No rate was shown" in PdfReader(tmp_path / "report.pdf").pages[0].extract_text()


def test_an_ecg_alone_has_no_sound_panels():
    recording = replace(HEART.recording(), sound=None)
    figure = sheet.summary(content.gather(recording, true_documents.document(HEART)))
    assert [axes.get_title("left") or axes.get_title() for axes in figure.axes] == ["ECG", "Heart rate", ""]


@pytest.mark.parametrize(("title", "cell", "labels"), [("", "", ["bpm"]), (",quality", ",0.8", ["bpm", "quality"])])
def test_a_file_of_rates_has_a_quality_panel_only_if_it_has_that_column(tmp_path, title, cell, labels):
    path = tmp_path / "labour.csv"
    path.write_text(f"time_s,fhr_bpm{title}\n" + "".join(f"{t},{140 * (t != 5)}{cell}\n" for t in range(20)))
    figure = sheet.summary(content.gather(Recording(path, None, None), open_rates(path, "fetal")))
    assert [axes.get_ylabel() for axes in figure.axes] == labels


@pytest.mark.parametrize("cm_per_minute", [1, 3])
def test_the_strip_is_at_true_scale_with_the_mother_beneath(cm_per_minute):
    bpm = fetal_traces.steady(6, 150, swing_bpm=0)
    bpm[240:] = 90
    figure = next(sheet.strip_pages("", "", paper(bpm, np.full(360, 80.0)).strips(cm_per_minute)))
    fetus_cm = traces_cm(figure, style.INK)
    assert fetus_cm[240] - fetus_cm[0] == pytest.approx([cm_per_minute, -3])
    mother_cm = traces_cm(figure, style.MOTHER)
    assert mother_cm[60, 0] == pytest.approx(fetus_cm[240, 0])
    assert mother_cm[:, 1].max() < fetus_cm[:, 1].min() - 2


def test_the_strip_widens_and_keeps_its_scale_and_its_gaps():
    bpm = fetal_traces.steady(6, swing_bpm=0)
    bpm[100:110], bpm[200:210], bpm[300:400] = 45, 245, np.nan
    usual, widened = (paper(each).strips(1)[0] for each in (fetal_traces.steady(6), bpm))
    assert widened.size_cm[1] - usual.size_cm[1] == pytest.approx((250 - 210 + 50 - 30) / 20)
    drawn_cm = traces_cm(next(sheet.strip_pages("", "", [widened])), style.INK)
    assert drawn_cm[200, 1] - drawn_cm[100, 1] == pytest.approx(10)
    assert np.array_equal(np.isnan(drawn_cm[:, 1]), np.isnan(bpm))


def test_a_rate_that_may_be_the_mothers_is_not_drawn_as_the_babys():
    figure = next(sheet.strip_pages("", "", paper(fetal_traces.steady(6), suspect=slice(500, 900)).strips(1)))
    assert np.isnan(traces_cm(figure, style.INK)[500:900, 1]).all()
    assert np.isfinite(traces_cm(figure, style.DOUBT)[500:900, 1]).all()


def test_the_strips_pdf_is_a4_and_runs_over_as_many_pages_as_it_needs(tmp_path):
    bpm = fetal_traces.steady(20, swing_bpm=0)
    fetal_traces.add_event(bpm, 600, 45, -50)
    (tmp_path / "strip.pdf").write_bytes(report.strip_pdf("name", "remark", paper(bpm), 3))
    pages = PdfReader(tmp_path / "strip.pdf").pages
    assert [(round(page.mediabox.width), round(page.mediabox.height)) for page in pages] == [(842, 595)] * 3
    assert ["-50 bpm" in page.extract_text() for page in pages] == [False, True, False]
    assert all("cannot show that a baby is well" in page.extract_text() for page in pages)
