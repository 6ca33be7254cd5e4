"""The run folder: writing it, judging it, replaying it and showing it."""
