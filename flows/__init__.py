"""The order of work: plain steps, and the Prefect flows over them."""
