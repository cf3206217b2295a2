"""Invented records and files, to try the program without data of your own."""

from couchapp.demo.files import write_demo_files
from couchapp.demo.lilacs import NAME, RECORDS, REPORTS, build, sample_records

__all__ = ["NAME", "RECORDS", "REPORTS", "build", "sample_records", "write_demo_files"]
