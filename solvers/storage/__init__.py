"""What outlasts a process: the evaluation log, checkpoints, and the pickles of earlier releases."""
