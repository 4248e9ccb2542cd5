"""WMO's FM 301-2022: its tables, how a file is fitted to them and back, and its rules."""
