"""`python -m couchapp`, for where the scripts folder is not on the PATH."""

from couchapp.cli import main

main()
