"""Small databases for the benchmarks, and the tables that `skecg bench` makes of them."""

import json
from dataclasses import replace

import skecg


class SmallData:
    """A folder for ``SKECG_DATA``, which a test fills with just what its suite should read."""

    def __init__(self, root, real):
        self.root = root
        self.real = real

    def link(self, *names, n_records=None):
        """Link real databases or tables, or only the first records of a database."""
        for name in names:
            source = self.real / name
            if source.is_file():
                (self.root / name).symlink_to(source)
                continue
            (self.root / name).mkdir()
            left_out = set()
            if n_records is not None:
                left_out = {header.stem for header in sorted(source.rglob("*.hea"))[n_records:]}
            for file in source.rglob("*"):
                if file.is_file() and file.stem not in left_out:
                    (self.root / name / file.name).symlink_to(file)

    def write(self, name, recording):
        """Write a record such as "mitdb/100", in place of any linked one."""
        for link in self.root.glob(f"{name}.*"):
            link.unlink()
        skecg.io.write(self.root / f"{name}.hea", recording, keep_comments=True)

    def excerpt(self, name, seconds):
        """Return the first seconds of a real record, with its annotations."""
        whole = skecg.io.read(self.real / f"{name}.hea")
        return replace(
            whole,
            signal=whole.signal[:, : round(seconds * whole.fs)],
            annotations=[note for note in whole.annotations if note.time < seconds],
        )

    def shorten(self, seconds, *records, database="mitdb"):
        """Cut some records to their first seconds."""
        for record in records:
            self.write(f"{database}/{record}", self.excerpt(f"{database}/{record}", seconds))


def bench(run, folder, suite, *methods, n_records=1, flags=()):
    """Run a suite from the command line; return the tables that it stored, and what it printed."""
    flags = [*flags, "--output", folder / "tables.json", "--force"]
    if n_records is not None:
        flags += ["--records", n_records]
    for method in methods:
        flags += ["--method", method]
    code, printed = run("bench", suite, *flags)
    assert code == 0, printed
    return json.loads((folder / "tables.json").read_text())["suites"][suite], printed


def rows(tables, title):
    """Return the rows of the one table with this in its title."""
    (table,) = [table for table in tables if title in table["title"]]
    assert {len(row) for row in table["rows"].values()} == {len(table["columns"])}
    return table["rows"]
