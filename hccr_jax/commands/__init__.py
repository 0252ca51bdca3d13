"""What each `hccr` command does. Each module has a `run(arguments)`; `cli.py` parses the arguments."""
