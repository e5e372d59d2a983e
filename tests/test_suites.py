"""Every benchmark suite on small databases: it runs to its end, and its figures are plausible.

No test here reads a real clock: where a table holds times, its arithmetic is checked on fake ones.
"""

import os
import pkgutil
from dataclasses import asdict
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pytest
from helpers import ecg, heart, write_ptb_xl
from small_data import bench, rows

import skecg
from skecg import benchmark
from skecg.benchmark import _run, harm
from skecg.benchmark._shared.methods import BANDPASS, CLEANER
from skecg.benchmark._suite import Options
from skecg.benchmark.classifiers import beats, conditions, rhythms
from skecg.datasets._splits import VALIDATION

pytestmark = pytest.mark.filterwarnings("ignore")

LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


@pytest.fixture
def folder(data, small_data):
    """A ``SKECG_DATA`` with the three databases that skecg would otherwise download."""
    small_data.link("mitdb", "nstdb", "qtdb")
    return small_data


@pytest.fixture
def tables_of(folder, run, tmp_path):
    """Run a suite from the command line, and return the tables that it stored."""

    def tables_of(suite, *methods, n_records=1):
        return bench(run, tmp_path, suite, *methods, n_records=n_records)[0]

    return tables_of


@pytest.fixture
def clock(monkeypatch):
    """Let the timed calls take some seconds in turn."""

    def clock(*seconds, name="process_time"):
        readings = [reading for duration in seconds for reading in (100, 100 + duration)]
        monkeypatch.setattr(f"time.{name}", partial(next, iter(readings)))

    return clock


class Exactly(Options):
    """Methods by their whole names, since ``--method ECGCleaner`` adds the classical cleaner."""

    def wants(self, name):
        return name in self.methods


def tables_of_part(part, options):
    """Return the tables of a module that the command line runs only with others."""
    return [asdict(table) for table in part.tables(options)]


def write_fibrillation(folder, database, seconds):
    """Write one record that is ventricular fibrillation from end to end."""
    signal = ecg(seconds, 250, rhythm="vf")
    notes = [skecg.io.Annotation(0.0, "+", "(VF")]
    folder.write(f"{database}/1", skecg.io.Recording([signal, -signal], 250, annotations=notes))


def test_each_suite_has_a_module_and_a_test():
    modules = {module.name for module in pkgutil.iter_modules(benchmark.__path__)}
    assert {name for name in modules if not name.startswith("_")} == set(_run.SUITES)
    names = [name.replace("-", "_") for name in (*_run.SUITES, *_run.PARTS)]
    assert {f"test_{name}" for name in names} <= set(globals())


def test_white(tables_of):
    tables = tables_of("white", "Wavelet", "Powerline")
    assert 7 < rows(tables, "White")["WaveletDenoiser"][1] < 10
    assert rows(tables, "powerline")["PowerlineRemover, 50 Hz"][0] > 25
    assert list(rows(tables, "Other rates")) == ["WaveletDenoiser"]


def test_rates(tables_of, folder):
    folder.shorten(10, "106")
    (table,) = tables_of("rates", "Wavelet")
    at_128_hz, best_adds, at_1000_hz, _ = table["rows"]["WaveletDenoiser"]
    assert 0 <= best_adds < 1 < at_128_hz < at_1000_hz


def test_a_record_is_read_again_from_another_folder(tables_of, folder, monkeypatch, tmp_path):
    before = rows(tables_of("white", "Powerline"), "powerline")
    folder.shorten(10, "100")
    (tmp_path / "other").symlink_to(folder.root)
    monkeypatch.setenv("SKECG_DATA", str(tmp_path / "other"))
    assert rows(tables_of("white", "Powerline"), "powerline") != before


def test_real(tables_of):
    found = rows(tables_of("real", "band-pass", "Neural"), "Real")
    assert found["NeuralDenoiser"][1] > found[BANDPASS][1] + 3 > 6


def test_harm(tables_of):
    """test_cleaner.py runs the safety checks on the cleaner, and the next test the others."""
    tables = tables_of("harm", "band-pass", "BaselineRemover")
    assert rows(tables, "no noise added")[BANDPASS][0] > 90
    safety = rows(tables, "Safety")
    assert safety["0.2 mV ST shift in all beats: error, µV"][0] < 50
    no_noise, *in_noise = safety["25 s of asystole: the same"]
    assert no_noise < 2 < 10 < min(in_noise)  # a filter leaves the noise in a pause
    assert rows(tables, "Noise alone")[BANDPASS][0] == pytest.approx(45, abs=3)  # 40 Hz of 180
    assert rows(tables, "pulse")[f"{CLEANER}, 0.1 Hz"][0] < 0.1


def test_harm_to_the_st_level(tables_of, folder):
    folder.link("chapman", n_records=4)
    errors = rows(tables_of("harm", "ST level", n_records=2), "ST level")
    assert errors["0.5 Hz"] != errors["0.1 Hz"]
    assert max(errors["0.5 Hz"][0], errors["0.1 Hz"][0]) < 15


def test_harm_of_the_cleaner(folder):
    folder.link("chapman", n_records=36)
    folder.link("straps", "odd", "ludb", "adfecgdb", "challenge-2017")
    folder.shorten(650, "sel123", database="qtdb")  # the cardiologist's marks begin at 600 s
    folder.shorten(60, "232")
    write_fibrillation(folder, "vfdb", 20)
    write_fibrillation(folder, "cudb", 20)
    tables = []
    parts = ["noiseless", "noise", "waves", "rhythms", "fibrillation"]
    parts += ["artefacts", "awkward", "beats", "straps"]
    for part in parts:
        tables += tables_of_part(getattr(harm, part), Exactly([CLEANER], n_records=1))
    assert rows(tables, "no noise added")[CLEANER][0] > 98
    assert rows(tables, "under half their height")[CLEANER] == [0] * 6
    assert max(rows(tables, "Noise alone")[CLEANER]) < 110  # no wave is made of it
    assert rows(tables, "P and T waves")[f"{CLEANER}, 250 Hz"][4] < 5
    assert rows(tables, "2 to 12 Hz")[CLEANER] == [0, 0, 0, 0]
    assert rows(tables, "2 to 12 Hz")["windows"] == [10, 0, 0, 10]  # two leads of 20 s
    assert rows(tables, "beside a burst")[CLEANER] == [0, 0, 0]


def test_leads(tables_of, folder):
    folder.link("leg-emg")
    folder.link("chapman", n_records=36)
    tables = tables_of("leads")
    for title in ("Leg", "Twelve"):
        assert rows(tables, title)[CLEANER][0] > rows(tables, title)[BANDPASS][0] + 1


def test_wiring(tables_of, folder):
    folder.link("chapman", n_records=4)
    (table,) = tables_of("wiring", n_records=2)
    twelve_leads, two_leads, misnamed, flat = table["rows"].values()
    assert twelve_leads == misnamed == [0, 100]
    assert flat[0] == two_leads[0] == 0 < two_leads[1]


def test_wiring_takes_only_the_test_fold_of_ptb_xl(tables_of, folder):
    folder.write("ptb-xl/held_out", folder.excerpt("chapman/JS00002", 10))
    (folder.root / "ptb-xl" / "ptbxl_database.csv").write_text(
        "filename_lr,strat_fold,scp_codes,extra_beats\nabsent,9,{},\nheld_out,10,{},\n"
    )
    found = rows(tables_of("wiring", n_records=2), "1 of PTB-XL")
    assert found["Arms exchanged, from twelve leads"] == [0, 100]


def test_trust(tables_of, folder):
    folder.link("leg-emg")
    folder.link("challenge-2011", n_records=1)
    tables = tables_of("trust", "analyze", "find_beats")
    assert 80 < rows(tables, "Error bars")["ma"][0] < 100
    assert rows(tables, "Usable")["MIT-BIH's test minutes: usable, %"][0] > 95
    assert max(rows(tables, "Errors among")["find_beats"][:2]) <= 1


def marked_heart(intervals):
    """Return a record like those of the QT Database, whose P waves and beats a program marked."""
    marks = [skecg.io.Annotation(0.6, "N", annotator="q1c")]
    for beat in 0.6 + np.cumsum([0, *intervals]):
        for lag, label in ((-0.22, "("), (-0.16, "p"), (0, "N")):
            marks.append(skecg.io.Annotation(beat + lag, label, annotator="pu1"))
    return skecg.io.Recording(heart(intervals, 250), 250, annotations=marks)


def test_deepfilter(tables_of, folder, clock, torch):
    folder.write("qtdb/sel100", marked_heart([0.8] * 8))
    folder.write("qtdb/sel123", marked_heart([0.8, 0.9, 1.5, 1.0]))  # 1.5 s overflow a frame
    clock(90, 420)
    with joblib.parallel_config("sequential"):
        (table,) = tables_of("deepfilter")
    assert table["note"].startswith("8 training and 3 test beats; 7 CPU minutes")
    filtered = table["rows"]["IIR filter, our rebuild"]
    learnt = table["rows"]["NeuralDenoiser"]
    assert 0.4 < filtered[3] < 0.95
    assert learnt[0] < filtered[0]


def test_speed(tables_of, folder, clock):
    folder.shorten(3, "100")
    clock(1, 1, 0.2, 3)  # a round to warm up, and one after which the race's 5 s are over
    found = rows(tables_of("speed", "Wavelet"), "Speed")
    assert found == {"WaveletDenoiser": pytest.approx([200, 3000, 15])}


@pytest.fixture
def paper(folder, run, tmp_path):
    """Rerun one paper on the first samples of its records; return its tables and its pictures."""

    def paper(name, *records, n_times=1400):
        folder.shorten(n_times / 360, *records)
        pictures = tmp_path / "pictures"
        tables, _ = bench(run, tmp_path, "papers", name, flags=["--figures", pictures])
        assert all(rows(tables, table["title"]) for table in tables)
        return tables, [picture.stem for picture in pictures.iterdir()]

    return paper


def test_papers(paper):
    tables, pictures = paper("Jin", "100", "230")
    gains = rows(tables, "Figure 11")
    lead = 100 * (gains["GMC"][3] - gains["NLM"][3]) / gains["GMC"][3]
    assert rows(tables, "Table 2")["over NLM, skecg"][3] == pytest.approx(lead)
    heights = rows(tables, "Figure 8")
    assert 80 < heights["L1"][0] < heights["GMC"][0] < 105
    assert rows(tables, "Figure 14")["GMC"][3] == pytest.approx(100, abs=5)
    assert "jin" in pictures


def test_papers_shi(paper):
    tables, pictures = paper("Shi", "100", "101", "103")
    gains = rows(tables, "Table 1")
    assert gains["GSTV"][1] > gains["TV"][1] > 4
    assert gains["TV"][3] < gains["GSTV"][3] < 100
    assert 30 < rows(tables, "Table 2")["GSTV"][4] < 90
    assert "shi" in pictures


def test_papers_liu(paper):
    tables, pictures = paper("Liu", "100", "101")
    scores = rows(tables, "first mode's score")
    assert scores["emg, skecg"][0] > 5 * scores["clean, skecg"][0]
    assert rows(tables, "Figure 8")["emg"][4] == pytest.approx(100, abs=20)
    assert "liu-emg" in pictures


def test_papers_bp_admm(paper):
    tables, pictures = paper("BP-ADMM", "100", "103", "105", "213", n_times=3000)
    snrs = rows(tables, "Figures 3 and 4")
    assert snrs["BP-ADMM, weighted"][0] > snrs["high-pass alone"][0] + 3
    waves = rows(tables, "Figures 5 to 7")
    assert waves["BP-ADMM, 10 dB"][0] < waves["BP-ADMM, weighted, 10 dB"][0] < 105
    assert "bp" in pictures


def test_papers_unni(paper):
    tables, pictures = paper("Unni", "100", "103", "104", "105", "115")
    by_ratio = rows(tables, "Figure 7")["BSBL-BO"]
    assert by_ratio[0] > by_ratio[-1] + 10
    early, _, late, eigenvalue, of_a_step = rows(tables, "Figure 11")["its prior"]
    assert late < early
    assert of_a_step < eigenvalue < 1
    assert rows(tables, "Figure 11")["the shipped prior"][3] == pytest.approx(1, abs=1e-5)
    at_step_one = rows(tables, "step size")["its decoder"][1]
    assert rows(tables, "other denoisers")["its mixture"][0] == pytest.approx(at_step_one, abs=0.1)
    assert "unni" in pictures


def test_cs(tables_of, folder):
    folder.shorten(1024 / 360, "100", "101", "104")
    folder.link("chapman", n_records=36)
    tables = tables_of("cs", "PnPDecoder", "Polania", "SDAE", "prior: Wavelet")
    at_three_quarters, at_nine_tenths, _ = rows(tables, "as priors")["prior: WaveletDenoiser"]
    assert at_three_quarters > at_nine_tenths + 3
    for row in rows(tables, "compression ratio").values():
        assert row == sorted(row, reverse=True)
    found = rows(tables, "Eight leads")
    assert found["together"][1] > found["one by one"][1] + 3


def test_cs_with_learnt_matrices(tables_of, folder):
    folder.shorten(10, "101")
    tables = tables_of("cs", "fitted matrix, 10", "gaussian matrix, 10", "NeuralDecoder")
    matrices = rows(tables, "Matrices")
    assert matrices["fitted matrix, 10 bits"][1] > matrices["gaussian matrix, 10 bits"][1]
    for lower_ratio, higher_ratio in rows(tables, "NeuralDecoder: output").values():
        assert lower_ratio > higher_ratio > 10
    assert rows(tables, "three minutes")["beats that are missed or false"][2] < 5


def test_downstream(tables_of):
    tables = tables_of("downstream", "band-pass")
    assert max(rows(tables, "XQRS")[BANDPASS][:2]) <= 2
    assert rows(tables, "classifier, no noise")[BANDPASS][0] > 90


def test_ptb_xl(tables_of, torch):
    """Every second strip is upside down, and has an infarction."""

    def write(path, fs, number):
        leads = (-1) ** number * np.linspace(0.5, 1.5, 12)[:, None] * ecg(10, fs, number)
        skecg.io.write(path, skecg.io.Recording(leads, fs))

    statements = [{"NORM": 100, "SR": 0}, {"IMI": 100, "AFIB": 0}]
    strips = [(number, 1 if number < 12 else 10, statements[number % 2]) for number in range(24)]
    write_ptb_xl(Path(os.environ["SKECG_DATA"], "ptb-xl"), strips, write)
    tables = tables_of("ptb-xl", "band-pass", n_records=12)
    aurocs = rows(tables, "rhythms, a network trained on raw strips")
    assert aurocs["no cleaning"][:3] == aurocs[BANDPASS][:3] == [1, 0, 0]


def test_classifiers(tables_of, folder, clock):
    folder.link("chapman", n_records=36)
    clock(2, 3, 5)
    tables = tables_of("classifiers", "RhythmFeatures", "Cached", n_records=5)
    assert rows(tables, "four rhythms")["RhythmFeatures"][0] > 75
    assert list(rows(tables, "A search").values()) == [[1.5], [2.5]]


def test_classifiers_of_beats(folder):
    """The first two records of each set stand in for patients who have all three classes."""
    for name, source in {"101": "209", "106": "119", "100": "233", "103": "233"}.items():
        folder.write(f"mitdb/{name}", folder.excerpt(f"mitdb/{source}", 60))
    tables = tables_of_part(beats, Options([CLEANER], n_records=2))
    assert rows(tables, "DS2, no noise")[f"{CLEANER}, its own beats"][3] > 60


def test_classifiers_of_conditions(folder):
    for number in range(9):
        is_high = number % 2
        signal = (1 + 3 * is_high) * np.outer(np.linspace(0.5, 1, 12), ecg(4, 500))
        diagnosis = f"Dx: {55827005 if is_high else 426783006}"
        strip = skecg.io.Recording(signal * (1 + number / 100), 500, LEADS, comments=[diagnosis])
        folder.write(f"chapman/JS{number}", strip)
    found = rows(tables_of_part(conditions, Options(n_records=4)), "six conditions")
    *others, high_voltage, left_axis, _ = found["WaveFeatures, no noise"]
    assert high_voltage == 1
    assert np.isnan([*others, left_axis]).all()
    assert len(found) == 6


def test_classifiers_label_another_database_at_another_rate(folder):
    folder.link("chapman", n_records=36)
    folder.link("challenge-2017", n_records=30)
    table = rhythms.other_database_table(Options())
    assert table.rows["RhythmFeatures"][0] > 75


def test_diagnostic(tables_of, folder):
    folder.shorten(10, "100")
    found = rows(tables_of("diagnostic", "band-pass", "ratio 0.5", "ratio 0.95"), "tolerances")
    *errors, score, within = found["PnPDecoder, ratio 0.5"]
    assert (score, within) == (-max(errors), 100)
    assert found["PnPDecoder, ratio 0.95"][-2] < -1 < score
    assert BANDPASS in found


def test_live(tables_of, folder, clock):
    folder.shorten(30, "100")
    clock(0.5, 4)
    found = rows(tables_of("live", "gain"), "Live")
    offline_gain, *_, offline_speed = found["offline"]
    live_gain, *_, live_speed = found["live"]
    assert live_gain > offline_gain - 1.5 > 8
    assert [offline_speed, live_speed] == [180, 22.5]  # three kinds of noise, 30 s of each


class Scaling:
    """A live cleaner whose harm is known: it only multiplies the signal."""

    def __init__(self, factor, fs):
        self.factor = factor

    def push(self, packet):
        self.last = packet
        return self.factor * packet

    def flush(self):
        return self.last[..., :0]


@pytest.mark.parametrize(("factor", "n_erased", "n_lost"), [(1, 0, 0), (0.1, 67, 30)])
def test_live_harm(tables_of, folder, monkeypatch, factor, n_erased, n_lost):
    """Record 100 has 67 beats beside the burst, and a minute of two leads has 30 windows."""
    write_fibrillation(folder, "vfdb", 120)
    monkeypatch.setattr(skecg, "LiveCleaner", partial(Scaling, factor))
    erased, kept, lost = rows(tables_of("live", "harm"), "Harm").values()
    assert (erased, lost) == ([n_erased], [n_lost])
    assert kept[0] == pytest.approx(100 * factor, rel=0.1)


def test_tuning(tables_of, folder):
    folder.shorten(10, *VALIDATION)
    found = rows(tables_of("tuning", "GroupSparse"), "Tuning")
    start, best, tuned, *_ = found["GroupSparseTVDenoiser"]
    assert start + 2 < tuned < best + 0.5


def test_scale(tables_of, folder, clock):
    folder.shorten(2, "100")
    clock(12, 6, name="perf_counter")
    assert rows(tables_of("scale", "cores"), "wall time")["skecg clean"] == [12, 6, 2]


def test_scale_of_reports(tables_of, folder, clock):
    folder.shorten(2, "100")
    folder.link("chapman", n_records=1)
    clock(2, 3, 10, 11)
    strip, long = rows(tables_of("scale", "report"), "report").values()
    assert strip[:3] == [2, 3, 1.5]
    assert long[:3] == [10, 11, 1.1]
    assert 0.01 < min(long[3], strip[3]) < max(long[3], strip[3]) < 1


def test_measure(tables_of, folder):
    folder.link("ludb", "chapman", n_records=1)
    folder.link("chapman-measurements.csv")
    folder.shorten(650, "sel123", database="qtdb")
    folder.shorten(600, "100")  # its first five minutes begin before its rhythm is named
    tables = tables_of("measure", "boundaries", "intervals", "hrv")
    for title in ("no noise", "mixed", "QT Database"):
        f1, _, sd = np.reshape(rows(tables, title)["skecg.measure"], (4, 3)).T
        assert f1.min() > 90
        assert sd.max() < 30
    assert rows(tables, "recorder")["skecg.measure"][:3] == [100, 100, 100]
    assert rows(tables, "Within 10%")["skecg.measure"][:2] == [100, 100]


def test_measure_labels_real_beats(tables_of, folder):
    folder.write("mitdb/100", folder.excerpt("mitdb/233", 60))
    assert rows(tables_of("measure", "labels"), "Beat labels")["MIT-BIH's DS2"][5] > 90


def test_measure_finds_real_fibrillation(tables_of, folder):
    folder.write("mitdb/100", folder.excerpt("mitdb/219", 60))
    found = rows(tables_of("measure", "episodes"), "Episodes")
    assert min(found["atrial fibrillation and flutter, DS2"][:2]) > 90
