"""A simulated economy, published as the ABS and the RBA would publish it."""

from flows.demo.releases import write_releases

__all__ = ["write_releases"]
