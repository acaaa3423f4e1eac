"""One module a command. Each imports what is slow inside its function, to keep `--help` fast."""
