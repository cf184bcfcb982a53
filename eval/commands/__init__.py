"""The flags of each command. A command imports its work only when it runs, so that `--help` is quick."""
