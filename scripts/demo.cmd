@echo off
rem Set up .venv, load invented records into demo.db, and print the four reports.
"%~dp0setup.cmd" demo %*
