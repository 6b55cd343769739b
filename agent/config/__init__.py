"""The configuration file, checked and turned into what the rules work with."""
