"""One module a command: parse, call, print. Heavy imports wait until their command runs."""
