"""cal for OpenMDAO: write ``problem.driver = cal.openmdao.Driver()``."""

from cal._adapters.openmdao import Driver

__all__ = ["Driver"]
