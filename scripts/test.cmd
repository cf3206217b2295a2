@echo off
rem Set up .venv and the Node tools, and run the tests. Arguments go to pytest.
"%~dp0setup.cmd" test %*
