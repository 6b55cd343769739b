"""The checks behind `dibs doctor`: each tries one thing for real, and says what to mend."""
