"""JavaScript in V8: the sandbox for views, and the test runner."""
