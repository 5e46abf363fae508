"""`python -m socrt.cli`, for where the scripts folder is not on the path."""

from socrt.cli.main import main

main()
