"""How `skecg bench measure` scores labels, rhythms and confidence, on made-up databases.

In all but the last test, `skecg.measure` answers what the test tells it to, so that each figure
can be worked out by hand.
"""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import ecg
from pytest import approx
from small_data import bench, rows

import skecg
from skecg.datasets._splits import TEST

FS = 100
FLUTTER = "Dx: 164890007"
TACHYCARDIA = "Ventricular_Tachycardia"


def write_record(folder, name, signal, rhythms, beats="", comments=()):
    """Write a record whose rhythms begin at some seconds, with a beat in each second or a "."."""
    notes = [skecg.io.Annotation(time, "+", f"({rhythm}") for time, rhythm in rhythms.items()]
    notes += [skecg.io.Annotation(i + 0.5, beat) for i, beat in enumerate(beats) if beat != "."]
    recording = skecg.io.Recording(signal, FS, annotations=sorted(notes), comments=list(comments))
    folder.write(name, recording)


def write_ptb_xl_table(folder, strips):
    """List strips, each with its fold, its statements and its note on extra beats."""
    table = pd.DataFrame(strips, columns=["strat_fold", "scp_codes", "extra_beats"])
    table["scp_codes"] = [str(dict.fromkeys(codes.split(), 100.0)) for codes in table["scp_codes"]]
    table["filename_lr"] = [f"records100/{number}" for number in table.index]
    table.to_csv(folder.root / "ptb-xl" / "ptbxl_database.csv")


class Script:
    """Writes records, and stands in for `skecg.measure` with an answer for each."""

    def __init__(self, folder):
        self.folder = folder
        self.answers = {}
        self.asked = []

    def record(self, name, rhythms=None, beats="", comments=(), seconds=100, **answer):
        signal = np.sin(np.arange(seconds * FS))
        write_record(self.folder, name, signal, rhythms or {0: "N"}, beats, [*comments, name])
        self.answers[name] = self.answer(**answer)

    def numbered(self, database, *test_records):
        """Write test records, with two after each that only train."""
        for index, record in enumerate(test_records):
            self.record(f"{database}/{3 * index:02}", **record)
            for trains in (3 * index + 1, 3 * index + 2):
                self.record(f"{database}/{trains:02}", **record)
                del self.answers[f"{database}/{trains:02}"]  # to measure it is an error

    @staticmethod
    def answer(labels="", confidence=1.0, episodes=(), pr_ms=160.0):
        """A label is N, S, V or P for paced. An episode's confidence is 1 unless it is given."""
        beats = pd.DataFrame({"label": list(labels), "confidence": confidence})
        beats["sample"] = FS * beats.index + FS // 2
        beats["paced"] = beats["label"] == "P"
        episodes = [(*episode, 1.0)[:4] for episode in episodes]
        return SimpleNamespace(
            beats=beats[beats["label"] != "."].replace({"label": {"P": "Q"}}),
            episodes=pd.DataFrame(episodes, columns=["kind", "start", "end", "confidence"]),
            summary=pd.Series({"pr_ms": pr_ms}),
        )

    def measure(self, recording):
        self.asked.append(recording.comments[-1])
        return self.answers[recording.comments[-1]]


@pytest.fixture
def script(small_data, monkeypatch):
    script = Script(small_data)
    monkeypatch.setattr(skecg, "measure", script.measure)
    return script


@pytest.fixture
def tables_of(run, tmp_path):
    def tables_of(*parts, n_records=None):
        return bench(run, tmp_path, "measure", *parts, n_records=n_records)[0]

    return tables_of


def test_missed_false_and_mislabelled_beats_are_errors(script, tables_of):
    script.record("mitdb/100", beats="NAAAAVVF/.", labels="NSSSNVVVVV")
    script.record("mitdb/103", beats="NVVVNA", labels="N.NVNS")
    assert rows(tables_of("labels", n_records=2), "Beat labels") == {
        "MIT-BIH's DS2": approx([80, 100, 800 / 9, 60, 75, 200 / 3, 1, 3]),
        "MIT-BIH's DS2; worst for S: 100": approx([75, 100, 600 / 7, 100, 200 / 3, 80, 1, 1]),
        "MIT-BIH's DS2; worst for V: 103": approx([100, 100, 100, 100 / 3, 100, 50, 0, 2]),
    }


def test_episodes_are_scored_by_their_time(script, tables_of):
    rhythms = {0: "N", 10: "AFIB", 40: "AFL", 50: "N"}
    script.record("mitdb/100", rhythms, episodes=[("af", 20, 55)])
    episodes = [("pause", 1.5, 5.5), ("af", 60, 85), ("paced", 90, 92)]
    script.record("mitdb/103", beats="NN...NN..N", episodes=episodes)
    found = rows(tables_of("episodes", n_records=2), "Episodes")
    assert found["atrial fibrillation and flutter, DS2"] == approx([75, 50, 60, 10, 30])
    assert found["atrial fibrillation and flutter, DS2; worst: 103"] == approx([None, 0, 0, 0, 25])
    assert found["pauses, DS2"] == approx([400 / 7, 100, 800 / 11, 3, 0])
    assert found["pacing, DS2"][3:] == approx([0, 2])
    assert [label for label in found if "block" in label] == ["block, DS2"]  # none is the worst


def test_the_block_of_231_and_the_pacing_of_107(script, tables_of):
    runs = [("v_run", 1.5, 3.5), ("v_run", 10, 13), ("s_run", 20, 23)]
    episodes = [("av_block", 40, 90), *runs]
    script.record("mitdb/231", {0: "N", 50: "BII"}, beats="NVVVN", labels="N", episodes=episodes)
    script.record("mitdb/107", {0: "P"}, labels="PPPN", episodes=[("paced", 0, 95)])
    assert rows(tables_of("conduction"), "Block") == {
        "block, record 231": approx([80, 80, 2, 0]),
        "pacing, record 107": approx([95, 100, 0, 75]),
    }


def test_ventricular_rhythms_together_and_apart(script, tables_of):
    rhythms = {0: "N", 10: "VT", 50: "VFL", 60: "VFIB", 70: "NOISE", 90: "N"}
    episodes = [("v_run", 20, 40), ("vf", 40, 90)]
    false = {"episodes": [("v_run", 0, 20), ("vf", 15, 30)]}  # which overlap
    script.numbered("vfdb", {"rhythms": rhythms, "episodes": episodes}, false)
    tables = tables_of("ventricular")
    found = rows(tables, "Ventricular rhythms")
    assert found["together"] == approx([250 / 3, 62.5, 500 / 7, 10, 30])
    assert found["together; worst: 03"][3:] == approx([0, 30])
    assert found["tachycardia"] == approx([50, 50, 50, 20, 20])
    assert found["flutter and fibrillation"][3:] == approx([0, 25])
    assert rows(tables, "called") == {
        "tachycardia": approx([50, 25, 25]),
        "flutter and fibrillation": approx([0, 100, 0]),
    }


def test_an_alarm_is_kept_by_a_ventricular_episode_in_its_last_seconds(script, tables_of):
    def alarm(kind, verdict, *episodes):
        return {"comments": [kind, f"{verdict} alarm"], "seconds": 30, "episodes": episodes}

    script.numbered(
        "challenge-2015",
        alarm(TACHYCARDIA, True, ("v_run", 10, 16)),
        alarm(TACHYCARDIA, True, ("v_run", 10, 14)),
        alarm(TACHYCARDIA, False, ("s_run", 20, 30)),
        alarm("Ventricular_Flutter_Fib", True, ("vf", 20, 30)),
        alarm("Ventricular_Flutter_Fib", False, ("v_run", 20, 30)),
        alarm("Tachycardia", True),
    )
    assert rows(tables_of("alarms"), "alarms") == {
        "together": approx([3, 200 / 3, 2, 50]),
        "tachycardia": [2, 50, 1, 100],
        "flutter and fibrillation": [1, 100, 1, 0],
    }
    assert len(script.asked) == 5


def test_rhythms_in_strips(script, tables_of):
    def having(kind):
        return {"episodes": [(kind, 0, 10, 0.6)]}

    measured = [
        ("AFIB", having("af")),
        ("AFIB CLBBB", having("s_run")),
        ("AFLT", having("af")),
        ("PSVT", having("s_run")),
        ("SVTAC", {}),
        ("PACE SR", having("paced")),
        ("SR NORM", {"labels": "NVN"}),
        ("SR 1AVB", having("av_block")),
        ("SARRH", {"labels": "NSN"}),
        ("SARRH", {"labels": "NVN"}),
        ("SARRH CLBBB", {"labels": "NNN"}),
        ("SR CLBBB", {"pr_ms": np.nan}),
    ]
    for number, (_, answer) in enumerate(measured):
        script.record(f"ptb-xl/records100/{number}", seconds=10, **answer)
    never_read = [(9, "AFIB", ""), (1, "SR", ""), (10, "SR", "1ES"), (10, "SBRAD CLBBB", "")]
    never_read += [(10, f"SARRH {other}", "") for other in ("PAC", "PVC", "BIGU", "2AVB")]
    write_ptb_xl_table(script.folder, [(10, codes, "") for codes, _ in measured] + never_read)
    script.numbered("chapman", {"comments": [FLUTTER]}, {"comments": ["Dx: 164889003"]})
    assert rows(tables_of("strips"), "strips") == {
        "atrial fibrillation: af": [2, 50],
        "atrial flutter, with Chapman's: af": [2, 50],
        "supraventricular tachycardia: s_run": [2, 50],
        "pacemaker: paced": [1, 100],
        "sinus rhythm: no episode": approx([6, 500 / 6]),
        "sinus arrhythmia: no ectopic beat": approx([3, 100 / 3]),
        "left bundle branch block in sinus rhythm: a PR interval": [2, 50],
    }
    assert len(script.asked) == len(measured) + 1


def test_handheld_strips_test_by_either_sets_split(script, tables_of):
    af = {"episodes": [("af", 0, 10)]}
    tested = {
        0: ("A", af),
        10: ("A", {"labels": "V"}),
        20: ("~", af),
        30: ("O", af),
        1: ("N", {"labels": "NV"}),
        4: ("N", {"labels": "NS"}),
        7: ("N", {}),
    }
    lines = []
    for number in range(31):
        label, answer = tested.get(number, ("A", {}))
        script.record(f"challenge-2017-training/A{number:02}", seconds=1, **answer)
        lines.append(f"A{number:02},{label}")
    (script.folder.root / "challenge-2017-training/REFERENCE.csv").write_text("\n".join(lines))
    for number in range(1, 11):
        script.record(f"challenge-2017/A{number:02}", seconds=1)
    assert rows(tables_of("handheld"), "Handheld strips, of 7") == {
        "atrial fibrillation: sensitivity": [2, 50],
        "atrial fibrillation: precision": approx([2, 100 / 3]),
        "atrial fibrillation: F1": [2, 40],
        "normal: no V beat": approx([3, 200 / 3]),
    }


def test_beats_are_grouped_by_their_confidence(script, tables_of):
    confidence = [0.95, 0.9, 1, 0.7, 0.69, 0.2, 0.95, 0.95]
    script.record("mitdb/100", beats="VVVVNAFN", labels="VVVVVSVN", confidence=confidence)
    script.record("mitdb/107")
    script.numbered("svdb", {"beats": "SV.", "labels": "SSS"})
    found = rows(tables_of("confidence", n_records=1), "S and V beats")
    assert found["all"] == approx([1, 100, 1, 0, 1, 100, 6, 200 / 3, 200 / 3])
    assert found["V"] == [0, None, 1, 0, 1, 100, 3, 100, 60]
    assert found["worst: 00"][6:] == approx([3, 100 / 3, 100])


def test_an_episode_is_true_if_half_of_it_is_annotated(script, tables_of):
    episodes = [
        ("v_run", 1.5, 3.5, 0.6),  # true by its beats
        ("s_run", 5.5, 7.5, 0.6),  # of which only two are ectopic
        ("af", 16, 26, 0.95),
        ("af", 34, 50, 0.8),
        ("bigeminy", 60, 70, 0.3),
    ]
    rhythms = {0: "N", 20: "AFIB", 40: "N", 60: "B"}
    script.record("mitdb/100", rhythms, beats="NVVVNAANN", episodes=episodes)
    script.record("mitdb/107", {0: "P"}, episodes=[("paced", 0, 100)])
    # Neither database names every rhythm, so their af is not judged.
    script.numbered("svdb", {"beats": "SSS", "episodes": [("s_run", 0.5, 2.5), ("af", 9, 50)]})
    episodes = [("vf", 0, 10), ("v_run", 10, 20), ("vf", 60, 70), ("af", 20, 50)]
    script.numbered("vfdb", {"rhythms": {0: "VT", 50: "NOISE"}, "episodes": episodes})
    found = rows(tables_of("confidence", n_records=1), "of episodes")
    assert found["all"] == approx([1, 100, 2, 50, 1, 0, 5, 80, 500 / 9])
    assert found["vf"][6:] == [1, 0, 100]
    assert "worst: 00" in found


def test_confident_episodes_of_healthy_people_are_counted_and_named(script, tables_of):
    script.record("straps/01_01_rest", episodes=[("s_run", 1, 3, 0.89)])
    script.record("straps/01_01_run", episodes=[("af", 0, 40, 0.9), ("v_run", 50, 53, 0.2)])
    script.record("straps/02_01_run")
    (table,) = tables_of("straps")
    assert table["rows"] == {"all": [3, 3, 1], "rest": [1, 1, 0], "run": [2, 2, 1]}
    assert table["note"] == "1 confident af in 01_01_run"


def test_a_record_is_measured_once_for_all_its_figures(script, tables_of):
    names = [f"mitdb/{name}" for name in (*TEST, "107")]
    for name in names:
        script.record(name, seconds=2)
    script.numbered("svdb", {}, {})
    script.numbered("vfdb", {})
    assert len(tables_of("labels", "episodes", "conduction", "ventricular", "confidence")) == 7
    assert sorted(script.asked) == sorted([*names, "svdb/03", "svdb/00", "vfdb/00"])


@pytest.mark.parametrize(
    ("part", "database"),
    [
        ("ventricular", "vfdb"),
        ("alarms", "challenge-2015"),
        ("strips", "ptb-xl"),
        ("handheld", "challenge-2017-training"),
    ],
)
def test_a_missing_database_is_named_and_the_rest_runs(script, run, tmp_path, part, database):
    script.record("straps/01_01_rest")
    tables, printed = bench(run, tmp_path, "measure", part, "straps")
    assert f"Skipped: This table needs the {database} recordings" in printed
    assert len(tables) == 1
    code, printed = run("bench", "measure", "--method", part, "-o", tmp_path / "none.json")
    assert code == 1
    assert "recordings are missing" in printed


def test_a_real_measurement_has_all_that_is_scored(small_data, tables_of):
    sinus = ecg(10, FS, ectopic_rate=0)
    for name in ("mitdb/100", "mitdb/107", "mitdb/231", "ptb-xl/records100/0", "straps/01_01_run"):
        write_record(small_data, name, sinus, {0: "N"})
    write_record(small_data, "vfdb/418", ecg(20, FS, rhythm="vf"), {0: "VF"})
    write_ptb_xl_table(small_data, [(10, "SARRH CLBBB", "")])
    tables = tables_of("conduction", "ventricular", "confidence", "strips", "straps", n_records=1)
    assert rows(tables, "Block")["pacing, record 107"][2:] == [0, 0]
    assert rows(tables, "Ventricular rhythms")["together"][0] > 50
    assert rows(tables, "of episodes")["all"][-1] is not None
    assert list(rows(tables, "strips").values())[-3:] == [[1, 100]] * 3
    assert rows(tables, "straps")["run"] == [1, 0, 0]
