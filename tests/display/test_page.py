"""What gives way when a summary is longer than a page, and in what order."""

import numpy as np
import pandas as pd

from sm_collin.display.summary import FEWEST_ROWS, MAX_LINES, Paragraph, Summary
from sm_collin.display.tables import Table

from ..support import words


def table(caption, n_rows, expendable=0):
    frame = pd.DataFrame({"value": np.arange(n_rows)}, [f"{caption}{i}." for i in range(n_rows)])
    made = Table(caption, frame, priority=frame.value)
    made.expendable = expendable
    return made


def shown(text, caption):
    return [line.split(".")[0] for line in text.splitlines() if line.startswith(caption)][1:]


def test_tables_are_cut_first_and_keep_the_rows_that_matter():
    blocks = [table(caption, 30) for caption in "ABC"]
    text = str(Summary("Title", Paragraph("A remark.", expendable=1), *blocks))
    assert MAX_LINES - 8 <= len(text.splitlines()) <= MAX_LINES
    assert "A remark." in text
    for caption in "BC":
        rows = shown(text, caption)
        assert FEWEST_ROWS < len(rows) < 30
        assert rows == [f"{caption}{i}" for i in range(30 - len(rows), 30)]
    assert "Not shown: parts of tables." in text


def test_then_the_most_expendable_blocks_go_and_are_counted():
    findings = [Paragraph(f"Finding {i}.", expendable=1) for i in range(40)]
    summary = Summary("Title", "Verdict.", *findings, table("A", 30), table("B", 30, 2))
    summary = summary.with_notes("What it rests on.")
    text = str(summary)
    kept = [line for line in text.splitlines() if line.startswith("Finding")]
    assert len(text.splitlines()) <= MAX_LINES
    assert kept == [f"Finding {i}." for i in range(len(kept))]
    assert len(shown(text, "A")) == FEWEST_ROWS
    assert f'Not shown: {40 - len(kept)} more of the findings and notes, "B" and' in words(text)
    assert text.endswith("What it rests on.")
    summary.full = True
    assert "Finding 39." in str(summary)
    assert len(shown(str(summary), "B")) == 30


def test_what_must_stay_stays_though_the_page_overflows():
    text = str(Summary("Title", *(f"Line {i}." for i in range(MAX_LINES))))
    assert text.count("Line") == MAX_LINES
    assert "Not shown" not in text
