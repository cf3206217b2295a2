"""Converting binary MARC, beside a plain pymarc script."""

from __future__ import annotations

from benchmarks.bench import Bench

_SAMPLE, _RECORDS, _TIMES = "marc/uva-2000-marc8.mrc", 2000, 25
_PYMARC = """\
import json, sys
from pymarc import MARCReader

with open(sys.argv[1], "rb") as file:
    for record in MARCReader(file, hide_utf8_warnings=True):
        fields = [
            [field.tag, field.data]
            if field.is_control_field()
            else [field.tag, field.indicator1, field.indicator2, field.subfields]
            for field in record.fields
        ]
        print(json.dumps({"type": "marc-hash", "version": [1, 0], "leader": str(record.leader), "fields": fields}))
"""


def run(bench: Bench) -> None:
    (bench.folder / "plain.py").write_text(_PYMARC)
    marc = bench.repeated(_SAMPLE, _TIMES)
    bench.compare(
        f"Binary MARC-8 to MARC-HASH, {_RECORDS * _TIMES:,} records",
        bench.command(f"couchapp convert {marc} --to marc-hash"),
        {"a plain pymarc script": bench.command(f"python plain.py {marc}")},
    )
    for times in (_TIMES, 10 * _TIMES) if bench.large else (_TIMES,):
        marc = bench.repeated(_SAMPLE, times)
        for title, command in {
            "Binary MARC to MARCXML": f"convert {marc} --to marcxml -o records.xml",
            "`load` of that MARCXML": f"load records.xml {bench.fresh('marc.db')}",
        }.items():
            seconds, peak = bench.megabytes(f"couchapp {command}")
            bench.row(f"{title} with memory watched, {_RECORDS * times:,} records", f"{seconds:.1f} s, {peak:.0f} MB")
