"""The Python interface. `ozmacro` exports what is public of it."""
