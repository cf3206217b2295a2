@echo off
rem Started by demo.cmd and test.cmd: finds a Python that is new enough, and runs start.py with it.
setlocal
set "FOUND="
for %%P in (python py python3) do if not defined FOUND (
  call %%P -c "import sys; sys.exit(sys.version_info < (3, 11))" >nul 2>&1
  if not errorlevel 1 set "FOUND=%%P"
)
if not defined FOUND (
  echo Python 3.11 or newer is needed. Install it from python.org, then run this again. 1>&2
  exit /b 1
)
%FOUND% "%~dp0start.py" %*
exit /b %errorlevel%
