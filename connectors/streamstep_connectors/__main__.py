"""`python -m streamstep_connectors` is the same as the `streamstep` command."""

from streamstep_connectors.cli import main

main()
