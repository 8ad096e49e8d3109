"""The `jpoint` command: a module for each subcommand."""
