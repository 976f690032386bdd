"""The HTML report. Each section is a module that turns stored results into `parts`."""
